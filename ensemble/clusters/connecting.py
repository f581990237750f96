"""Starts a cluster for the length of a run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask.config
from distributed import Client

from ensemble.clusters.cluster import Connection
from ensemble.clusters.loading import ClusterChoice, load_cluster
from ensemble.clusters.settings import dask_settings


@contextmanager
def connect(cluster: ClusterChoice = "local", *, client: Client | None = None) -> Iterator[Connection]:
    """Start `cluster`, or use the caller's own `client`, which is left open. Leaving releases what was started."""
    with ExitStack() as stack:
        if client is None:
            chosen = load_cluster(cluster)
            stack.enter_context(dask.config.set(dask_settings()))
            connection = stack.enter_context(chosen.start())
        else:
            connection = Connection(client)
        yield connection
