"""The values that cluster files share: memory, durations, names and where a dashboard listens."""

import re
from typing import Annotated

from dask.utils import parse_bytes, parse_timedelta
from pydantic import BeforeValidator

LEAST_WORKER_MEMORY = 512 * 2**20
NANNY_MEMORY = 128 * 2**20
"""Left out of the workers' share of a job or a pod, for the process that watches over them."""
RECONNECT_TIMEOUT = "10 minutes"
_NUMBER = r"[0-9]{1,9}(\.[0-9]+)?"


def matching(pattern: str, wanted: str) -> BeforeValidator:
    """Return a validator for text of one form, which says what is `wanted` of any other."""

    def check(value: object) -> object:
        if isinstance(value, str) and re.fullmatch(pattern, value):
            return value
        # Turning a number back into text would lose its leading zeros.
        hint = ": put it in quotes" if isinstance(value, int | float) and re.fullmatch(pattern, str(value)) else ""
        raise ValueError(f"should be {wanted}, not {value!r:.60}{hint}")

    return BeforeValidator(check)


Memory = Annotated[str, matching(rf"(?i){_NUMBER} ?[MGT]i?B?", "an amount with its unit, such as 4 GiB")]
Duration = Annotated[
    str, matching(rf"{_NUMBER} ?(s|m|h|d|(second|minute|hour|day)s?)", "a time with its unit, such as 55 minutes")
]
Name = Annotated[str, matching(r"\w[\w.,@:+/-]*", "a name without spaces")]
Line = Annotated[str, matching(r"[^\x00-\x1f\x7f]+", "one line of text")]
LINES = BeforeValidator(lambda value: value.splitlines() if isinstance(value, str) else () if value is None else value)
"""Lets a list be written as a block of text, or be left empty."""
PORT = r"([0-5]?[0-9]{1,4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])"
HOST = r"([\w.-]+|\[[0-9a-fA-F:]+\])"
# Dask takes a port alone to mean every interface, which should not happen by accident.
Listener = Annotated[str, matching(f"{HOST}:{PORT}", "a host and a port, such as 127.0.0.1:8787")]


def to_bytes(memory: str) -> int:
    """Return the bytes in a `Memory`. A bare M, G or T is binary, as it is to SLURM."""
    return parse_bytes(memory + "iB" if memory[-1] in "MGTmgt" else memory)


def to_seconds(duration: str) -> float:
    return float(parse_timedelta(duration))


def check_memory(key: str, memory: str, workers: int = 1) -> None:
    """Refuse memory in which a process would be killed while it loads or compiles the kernels."""
    if to_bytes(memory) < workers * LEAST_WORKER_MEMORY:
        share = f" for {workers} workers" if workers > 1 else ""
        raise ValueError(f"{key}: {memory} is too little{share}: a process needs {LEAST_WORKER_MEMORY >> 20} MiB")
