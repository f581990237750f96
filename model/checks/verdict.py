"""What a check finds, and the guard under which it runs the user's code."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from model.lattices.rules import RuleError

MOST_SECONDS = 120.0
"""The CPU time after which one check takes the code to hang."""


class UndecidedError(Exception):
    """A check that could tell nothing."""


@dataclass(repr=False)
class Verdict:
    """The outcome of each check."""

    outcomes: list[tuple[str, str, str]] = field(default_factory=list)
    """`ok`, `BROKEN` or `open`; the check's name; and why."""
    speed: str = ""

    @property
    def broken(self) -> dict[str, str]:
        """The message of each check that failed, by its name."""
        return {name: why for outcome, name, why in self.outcomes if outcome == "BROKEN"}

    def __repr__(self) -> str:
        lines = [f"{outcome:7}{name}{': ' * bool(why)}{why}" for outcome, name, why in self.outcomes]
        return "\n".join([*lines, self.speed]).rstrip()

    def note(self, name: str, blamed: Any, fault_of: Callable[[], str | None]) -> bool:
        """Make one check, which returns any fault of the function `blamed`. Say whether it held."""
        try:
            with guarded(blamed):
                fault = fault_of()
            self.outcomes.append(("BROKEN", name, str(RuleError.at(blamed, fault))) if fault else ("ok", name, ""))
        except RuleError as error:
            self.outcomes.append(("BROKEN", name, str(error)))
        except UndecidedError as error:
            self.outcomes.append(("open", name, str(error)))
        return self.outcomes[-1][0] == "ok"


@contextmanager
def guarded(blamed: Any) -> Iterator[None]:
    """Turn an exception, or a hang in Python, into a `RuleError` with the user's file and line."""

    def interrupt(*_: Any) -> None:
        raise TimeoutError(f"it had not returned after {MOST_SECONDS:g} seconds")

    timed = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    if timed:
        usual = signal.signal(signal.SIGVTALRM, interrupt)
        signal.setitimer(signal.ITIMER_VIRTUAL, MOST_SECONDS)
    try:
        with np.errstate(over="ignore"):  # A lattice that diverges is told so in words.
            yield
    except (RuleError, UndecidedError):
        raise
    except Exception as error:
        raise RuleError.raised(error, blamed, f"{type(error).__name__}: {error!s:.300}") from None
    finally:
        if timed:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, usual)
