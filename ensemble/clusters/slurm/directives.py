"""Reads the options for `sbatch` that a cluster file gives, in any of the ways that they may be written."""

import shlex
from collections.abc import Iterable
from typing import Annotated, NamedTuple

from ensemble.clusters.quantities import LINES, matching

Directive = Annotated[str, matching(r"-[^\x00-\x1f\x7f]+", "one line that starts with a dash, such as --qos=long")]
Directives = Annotated[tuple[Directive, ...], LINES]
_LETTERS = {
    "A": "account",
    "C": "constraint",
    "D": "chdir",
    "H": "hold",
    "J": "job-name",
    "M": "clusters",
    "N": "nodes",
    "W": "wait",
    "a": "array",
    "b": "begin",
    "c": "cpus-per-task",
    "d": "dependency",
    "e": "error",
    "n": "ntasks",
    "o": "output",
    "p": "partition",
    "q": "qos",
    "t": "time",
    "x": "exclude",
}


class Option(NamedTuple):
    """One option of `sbatch`."""

    name: str
    """Its long name, as far as that was written."""
    words: list[str]

    def is_among(self, *names: str) -> bool:
        """Return whether it is one of these. `sbatch` takes the beginning of a name for the whole."""
        whole = self.name in ("mem", "time", "wait", "export", "ntasks")
        return self.name in names or (len(self.name) > 1 and not whole and any(n.startswith(self.name) for n in names))

    @property
    def value(self) -> str:
        """What it is set to."""
        first = self.words[0]
        return self.words[1] if self.words[1:] else first.partition("=")[2] if first.startswith("--") else first[2:]


def words(directive: str) -> list[str]:
    """Split a directive as `sbatch` does: quotes hold words together, and `#` starts a comment."""
    return shlex.split(directive, comments=True)


def options_in(directives: Iterable[str]) -> list[Option]:
    """Return the options, of which a line may hold several."""
    found: list[Option] = []
    for word in (word for line in directives for word in words(line)):
        if word.startswith("--"):
            found.append(Option(word[2:].partition("=")[0], [word]))
        elif word.startswith("-") and word[1:2].isalpha():
            found.append(Option(_LETTERS.get(word[1], word[1]), [word]))
        elif found:
            found[-1].words.append(word)
    return found


def check_directives(key: str, directives: Iterable[str]) -> None:
    """Refuse what cannot be read, and options whose jobs could not be followed."""
    for directive in directives:
        try:
            options = options_in([directive])
        except ValueError:
            raise ValueError(f"{key}: {directive!r} has a quote that is not closed") from None
        if any(option.is_among("clusters", "array", "wait") for option in options):
            raise ValueError(
                f"{key}: jobs with {directive!r} cannot be followed; "
                "use maximum_jobs for more jobs, and SLURM_CLUSTERS for another cluster"
            )
