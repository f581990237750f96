"""Prints what `run` found."""

from ensemble.store import Results


def print_results(results: Results, *, verbose: bool = False, quick: bool = False) -> None:
    """Print the summary of a folder that `run` wrote. `quick` leaves out what is slow to work out."""
    # Each kind imports much that the other has no use for.
    if results.kind == "region-days":
        from ensemble.cli.regions import print_regions

        print_regions(results, verbose=verbose)
    else:
        from ensemble.cli.ensembles import print_ensemble

        print_ensemble(results, verbose=verbose, quick=quick)
