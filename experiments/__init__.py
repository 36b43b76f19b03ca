"""One folder for each experiment: `__main__.py` computes, and `outputs.py` presents."""
