"""`flarepile logs`."""

from ensemble.cli.working import SubmittedArgument


def logs(folder: SubmittedArgument) -> None:
    """Print a submitted run's log, and the ends of the logs of its jobs that failed."""
    import ensemble

    print(ensemble.logs(folder))
