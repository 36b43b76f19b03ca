"""Running an experiment: its sweep over cases and levels, and the table that it stores."""

from zener.study.sweep import Case, Sweep

__all__ = ["Case", "Sweep"]
