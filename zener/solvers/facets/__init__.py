"""The global system for the facet displacement, and the three ways to solve it."""
