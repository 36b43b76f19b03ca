"""One folder for each experiment: `__main__.py` computes, and `outputs.py` presents."""

import zener  # noqa: F401  (it sets the environment up before an experiment imports Firedrake)
