"""Where work runs. A kind of cluster is one module with a `Cluster` in it, and one line in `loading.KINDS`."""

from ensemble.clusters.cluster import Cluster
from ensemble.clusters.connecting import connect
from ensemble.clusters.connection import Connection
from ensemble.clusters.loading import ClusterChoice, load_cluster

__all__ = ["Cluster", "ClusterChoice", "Connection", "connect", "load_cluster"]
