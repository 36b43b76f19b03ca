"""From a file of any format to its `Contents`.

A reader raises `InputError`, and warns, with a clause about "it", the file.
"""
