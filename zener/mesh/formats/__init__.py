"""From a file of any format to its `Contents`.

In the errors and warnings of a reader, "it" is the file. The caller puts the file's name first.
"""
