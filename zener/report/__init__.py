"""Tables, figures and verdicts from stored results. Nothing here runs a simulation."""

from zener.report.section import Section

__all__ = ["Section"]
