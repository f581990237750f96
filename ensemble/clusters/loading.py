"""Turns what the user gave as `--cluster` into a checked `Cluster`."""

from os import PathLike
from pathlib import Path

import yaml

from ensemble.checking import checked
from ensemble.clusters.cluster import Cluster
from ensemble.clusters.local import Local
from ensemble.errors import InputError

ClusterChoice = str | PathLike[str] | Cluster


def load_cluster(cluster: ClusterChoice) -> Cluster:
    """Return the cluster that "local" or a cluster file stands for."""
    if isinstance(cluster, Cluster):
        return cluster
    if cluster == "local":
        return Local()
    if not Path(cluster).is_file():
        raise InputError(f"{cluster}: no such cluster file")
    return checked(Local, yaml.safe_load(Path(cluster).read_bytes()), str(cluster))
