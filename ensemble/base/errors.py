"""The errors and warnings that a user can act on. The command line prints them without a traceback."""

import sys
import warnings


class InputError(ValueError):
    """Bad input (exit status 2). The message says what was wrong, where, and what to do.

    Examples:
        >>> try:
        ...     ensemble.open_results("nowhere")
        ... except ensemble.InputError as error:
        ...     print(error)
        nowhere: no such folder
    """


class RunError(RuntimeError):
    """Work that could not go on, such as a lost cluster or a full disk (exit status 1).

    What was finished is saved, so the same call resumes.
    """


class ResultWarning(UserWarning):
    """A result that is not what its caller will take it for."""


def warn(message: str) -> None:
    """Warn at the line that called into flarepile. Python would show a repeated warning once, but each one counts."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("ensemble."):
        frame = frame.f_back
    place = frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__name__", "")
    warnings.warn_explicit(message, ResultWarning, *place)
