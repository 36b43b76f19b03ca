"""From the `Contents` of a file to a checked `Triangulation`, whatever the format was.

In the errors and warnings of these modules, "it" is the file. The caller puts its name first.
"""
