"""What every kind of cluster offers."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable
from contextlib import AbstractContextManager
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any, Self

import yaml
from pydantic import model_validator

from ensemble.clusters.connection import Connection
from ensemble.clusters.remote import Remote
from model.options import Options, added


class Cluster(Options):
    """The settings in a cluster file. Making one validates them and starts nothing."""

    remote: Remote | None = added(None)
    """The machine to which `submit` sends a run. The other keys then describe the cluster as seen from there."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_values()
        if self.remote is None:
            self._check_machine()
        return self

    def _check_values(self) -> None:
        """Raise `ValueError` if the settings do not fit together."""

    def _check_machine(self) -> None:
        """Raise `ValueError` if this machine lacks a library, a file or an interface that the settings need."""

    def as_written(self) -> dict[str, Any]:
        """Return the keys that were given, without `remote`: the cluster file for the remote machine to load."""
        keys = (self.model_fields_set | {"kind"}) - {"remote"}
        # Windows would write the remote machine's paths with backslashes.
        paths = {key: value.as_posix() for key, value in self if key in keys and isinstance(value, PurePath)}
        given = self.model_dump(mode="json", include=keys - paths.keys()) | paths
        return {"kind": given.pop("kind")} | given

    def describe(self) -> str:
        """Return what would be started: the job script, the manifest or the settings."""
        if self.remote is None:
            return self._describe()
        settings = yaml.safe_dump(self.as_written(), sort_keys=False, allow_unicode=True)
        return f"# The cluster file that {self.remote.host!r} would be sent:\n{settings}"

    def _describe(self) -> str:
        return yaml.safe_dump(self.model_dump(mode="json"), sort_keys=False, allow_unicode=True)

    @abstractmethod
    def start(self) -> AbstractContextManager[Connection]:
        """Start the cluster, and release all that it holds on leaving the context."""


def tallied(states: Iterable[str]) -> str:
    """Word the states of jobs or pods, as in `3 pending, 1 running`."""
    return ", ".join(f"{count} {state}" for state, count in sorted(Counter(states).items()))


def require_extra(extra: str, *modules: str) -> None:
    """Refuse a kind of cluster whose libraries are not installed."""
    for module in modules:
        if find_spec(module) is None:
            raise ValueError(
                f"this kind of cluster needs {module}, from the extra {extra!r}: "
                f'run `pip install -e ".[{extra}]"` in the folder of flarepile\'s source'
            )
