"""Puts what stopped a rule's kernel into words, with the user's file and line."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices.rules.plain import Node, RuleError, advance_plainly, quiet_steps, unstable_nodes
from model.lattices.rules.translation import Translation
from model.options import unknown

_ALLOWED = "A rule may use numbers, tuples, math, for loops and plain functions of its own"


def replayed(rule: Any, state: Floats, driver: Driver, steps_left: int, otherwise: str) -> RuleError:
    """Take the step at which the kernel stopped again, in Python, which knows the line."""
    if not np.isfinite(state).all():
        return RuleError.at(rule.topple, f"the heights of the {rule.kind} lattice are NaN or have diverged")
    try:
        if unstable_nodes(rule, state.tolist()) or hasattr(rule, "kick"):
            advance_plainly(rule, state, driver, 1)
        else:
            advance_plainly(rule, state, driver, quiet_steps(rule, state.tolist(), max(1, steps_left)))
    except RuleError as error:
        return error
    return RuleError.at(rule.topple, f"this or another function of the {rule.kind} lattice failed: {otherwise}")


def endless(lattice: Any, steps: int) -> RuleError:
    """Return the error for an avalanche that has lasted so many steps."""
    return RuleError.at(
        getattr(lattice, "topple", lattice.advance),
        f"an avalanche of the {lattice.kind} lattice at size {lattice.size} has not ended after {steps:,} steps. "
        "If that is as it should be, raise the property longest_avalanche",
    )


def not_compiled(code: Translation, error: Exception) -> RuleError:
    """numba's message goes from the outermost call inward to the cause, and then names the places on the way out."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    function, line, end = code.methods["topple"], None, len(text)
    for place in re.finditer(r'(?:During: .* at |Raised from |File ")(.+?)(?: \(|", line )(\d+)', text):
        owners = [
            each
            for each in code.functions
            if Path(each.__code__.co_filename).name == Path(place[1]).name
            if int(place[2]) in (number for *_, number in each.__code__.co_lines())
        ]
        if owners:
            function, line, end = owners[0], int(place[2]), place.start()
            break
    cause = re.split(r"\w+Error: (?:Failed in .*)?", text[:end])[-1]
    cause = " ".join(re.split(r'\n\s*(?:File "|There are|During:|raised from)', cause)[0].split())
    cause = re.sub(r"No implementation of function .* found for signature: >>>", "there is no", cause)
    cause = re.sub(r"Rule_[\da-f]{20}", "self", cause)
    if misspelt := re.match(r"Unknown attribute '(\w+)' of type Node", cause):
        cause = str(unknown("attribute", misspelt[1], (name for name in vars(Node) if not name.startswith("_"))))
    if "NRT required" in cause or "Only accept returning of array" in cause:
        cause = "it makes a list, an array or text"
    if "re-entrant" in cause:
        cause = "it calls itself, which might never end"
    if line is None:
        cause = f"this or another of its functions takes or returns the wrong thing ({cause[:200]})"
    advice = "" if misspelt else f". {_ALLOWED}"
    return RuleError.at(function, f"numba cannot compile it: {cause[:300].rstrip('.')}{advice}", line)
