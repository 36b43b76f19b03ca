"""zener against displacement elements in NGSolve, on a plate with a hole."""
