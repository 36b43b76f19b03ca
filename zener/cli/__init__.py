"""The `zener` command: a thin layer over the Python interface."""
