"""Files: meshes, case files, output and checkpoints."""
