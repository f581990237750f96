"""One self-contained page for any result folder. docs/report.md describes it."""

from ensemble.reporting.writing import report

__all__ = ["report"]
