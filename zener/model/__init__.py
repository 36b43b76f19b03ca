"""What the user poses: meshes, materials, conditions and the problem. No discretisation here."""
