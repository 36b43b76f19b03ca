"""One small basis, built from the stage, for frequency responses, modes and creep."""
