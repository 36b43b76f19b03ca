"""The input decks of Abaqus and Nastran, of which the mesh is one part."""
