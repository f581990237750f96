"""Prints what `run` found."""

from ensemble.cli.ensembles import print_ensemble
from ensemble.cli.regions import print_regions
from ensemble.regions.plan import REGION_DAYS
from ensemble.store import Results


def print_results(results: Results, *, verbose: bool = False) -> None:
    """Print the summary of a folder that `run` wrote."""
    if results.kind == REGION_DAYS:
        print_regions(results, verbose=verbose)
    else:
        print_ensemble(results, verbose=verbose)
