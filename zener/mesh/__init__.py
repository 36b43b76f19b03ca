"""Meshes with named regions and boundaries: from files and boxes, and points in them."""
