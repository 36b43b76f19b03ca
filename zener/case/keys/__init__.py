"""The tables of a case that describe the solid: their keys, and what those give."""
