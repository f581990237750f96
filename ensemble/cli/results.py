"""Prints what `run` found."""

from ensemble.cli.ensembles import print_ensemble
from ensemble.store import Results


def print_results(results: Results) -> None:
    """Print the summary of a folder that `run` wrote."""
    print_ensemble(results)
