"""From the `Contents` of a file to a checked `Triangulation`, whatever the format was.

These modules raise `InputError`, and warn, with a clause about "it", the file.
"""
