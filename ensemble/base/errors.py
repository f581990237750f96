"""The errors that a user can act on. The command line prints them without a traceback."""


class InputError(ValueError):
    """Bad input (exit status 2). The message says what was wrong, where, and what to do."""


class RunError(RuntimeError):
    """Work that could not go on, such as a lost cluster or a full disk (exit status 1)."""
