"""Starts a cluster for the length of a run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from distributed import Client

from ensemble.base.errors import InputError
from ensemble.clusters.cluster import Connection
from ensemble.clusters.loading import ClusterChoice, load_cluster
from ensemble.clusters.local import Local
from ensemble.clusters.settings import settings_applied
from ensemble.clusters.version_check import guarded


@contextmanager
def connect(cluster: ClusterChoice = "local", *, client: Client | None = None) -> Iterator[Connection]:
    """Start `cluster`, or use the caller's own `client`, which is left open. Leaving releases what was started."""
    chosen = load_cluster(cluster)
    if chosen.remote is not None:
        raise InputError(
            f"this cluster has a `remote` section, and only `run` and `submit` send work to a remote. "
            f"Log in to {chosen.remote.host} and use a cluster file without that section there"
        )
    with ExitStack() as stack:
        if client is None:
            stack.enter_context(settings_applied())
            connection = stack.enter_context(chosen.start())
        elif chosen != Local():
            raise InputError("give either a cluster or a client, not both")
        elif not isinstance(client, Client) or client.status != "running" or client.asynchronous:
            raise InputError("client should be a distributed.Client that is connected, and not asynchronous")
        else:
            connection = Connection(client)
        stack.enter_context(guarded(connection))
        yield connection
