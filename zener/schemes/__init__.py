"""Time stepping. Nothing here knows of files, or of how a linear system is solved."""
