"""`flarepile watch`."""

from ensemble.cli.working import SubmittedArgument, VerboseOption, print_run


def watch(folder: SubmittedArgument, verbose: VerboseOption = False) -> None:
    """Follow a submitted run, with its dashboard, and fetch results as they come.

    A lost connection is made again. Ctrl-C leaves the run going.
    """
    import ensemble

    print_run(lambda: ensemble.watch(folder), folder, retry="submitting again", verbose=verbose)
