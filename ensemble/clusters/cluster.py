"""What every kind of cluster offers."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

import yaml
from distributed import Client

from model.options import Options


@dataclass
class Connection:
    """A client on a running cluster."""

    client: Client
    checks: list[Callable[[], None]] = field(default_factory=list)

    def check(self) -> None:
        """Raise `RunError` if waiting for results has become pointless. Call it every second or so; it never blocks."""
        for check in self.checks:
            check()


class Cluster(Options):
    """The settings in a cluster file. Making one validates them and starts nothing."""

    def describe(self) -> str:
        """Return what would be started: the job script, the manifest or the settings."""
        return yaml.safe_dump(self.model_dump(mode="json"), sort_keys=False, allow_unicode=True)

    @abstractmethod
    def start(self) -> AbstractContextManager[Connection]:
        """Start the cluster, and release all that it holds on leaving the context."""
