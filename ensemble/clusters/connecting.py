"""Starts a cluster for the length of a run."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask.config
from distributed import Client
from distributed.versions import VersionMismatchWarning

from ensemble.base.errors import InputError, RunError
from ensemble.clusters.connection import LOST, Connection
from ensemble.clusters.loading import ClusterChoice, load_cluster
from ensemble.clusters.local import Local
from ensemble.clusters.reconnection import hang_up
from ensemble.clusters.settings import settings_applied
from ensemble.clusters.version_check import guard, release

OPEN: list[Connection] = []
"""This process's connections, for a thread that reports on a run."""


@contextmanager
def connect(cluster: ClusterChoice = "local", *, client: Client | None = None) -> Iterator[Connection]:
    """Start a cluster, and check that it runs this process's code. Leaving releases what was started.

    Args:
        cluster: "local", a cluster file, a scheduler's address or a scheduler file.
        client: A Dask client of the caller's own, in place of `cluster`. It is left open.
    """
    chosen = load_cluster(cluster)
    if chosen.remote is not None:
        raise InputError(
            f"this cluster has a `remote` section, and only `run` and `submit` send work to a remote. "
            f"Log in to {chosen.remote.host} and use a cluster file without that section there"
        )
    with ExitStack() as stack:
        if client is None:
            stack.enter_context(settings_applied())
            # Dask warns again whenever it connects by itself. `guard` refuses the differences that matter.
            stack.enter_context(warnings.catch_warnings(action="ignore", category=VersionMismatchWarning))
            # A client that is closed within its own `with` leaves itself as Dask's default scheduler.
            stack.enter_context(dask.config.set(scheduler=dask.config.get("scheduler", None)))
            connection = stack.enter_context(chosen.start())
        elif chosen != Local():
            raise InputError("give either a cluster or a client, not both")
        elif not isinstance(client, Client) or client.status != "running" or client.asynchronous:
            raise InputError("client should be a distributed.Client that is connected, and not asynchronous")
        else:
            connection = Connection(client, borrowed=True)
        stack.callback(hang_up, connection)
        stack.callback(release, connection)
        try:
            guard(connection, connection.client)
        except OSError as error:
            raise RunError(f"{LOST}: {error}") from None
        OPEN.append(connection)
        stack.callback(OPEN.remove, connection)
        yield connection
