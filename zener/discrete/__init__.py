"""A problem in space: its fields as arrays over cells, its coefficients and its loads."""
