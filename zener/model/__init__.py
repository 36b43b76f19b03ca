"""What the user poses: materials, conditions and the problem. No discretisation here."""
