"""`flarepile cancel`."""

from shlex import quote

from ensemble.cli.working import SubmittedArgument


def cancel(folder: SubmittedArgument) -> None:
    """Stop a submitted run and its jobs, and keep what is done."""
    import ensemble

    controller = ensemble.cancel(folder, progress=True)
    print(f"{controller.place}: {controller}")
    print(f"Nothing is left running. `flarepile fetch {quote(str(folder))}` collects what is done.")
