"""A case file from end to end: its size, its description, and its steps into a folder."""
