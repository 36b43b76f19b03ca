"""One folder for each experiment: `__main__.py` computes, and `outputs.py` presents.

`published/` is no experiment: it holds the paper's printed values.
"""

import zener  # noqa: F401  (it sets the environment up before an experiment imports Firedrake)
