"""One folder for each experiment: `__main__.py` computes, and `outputs.py` presents.

`published/` is no experiment: it holds the paper's printed values.
"""

import gc

import zener  # noqa: F401  (it sets the environment up before an experiment imports Firedrake)

# Importing Firedrake and compiling kernels make millions of small objects that are no garbage.
gc.set_threshold(100_000)
