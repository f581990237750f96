"""Turns what the user gave as `--cluster` into a checked `Cluster`."""

import os
import re
from pathlib import Path
from typing import Any, get_args

from ensemble.base.errors import InputError
from ensemble.base.options import checked
from ensemble.base.paths import exists, expanded, writable
from ensemble.base.text import read_yaml
from ensemble.clusters.cluster import Cluster
from ensemble.clusters.generic import Generic
from ensemble.clusters.kubernetes.cluster import Kubernetes
from ensemble.clusters.local import Local
from ensemble.clusters.scheduler import ExistingScheduler
from ensemble.clusters.slurm.cluster import Slurm
from model.options import unknown

ClusterChoice = str | os.PathLike[str] | Cluster
KINDS: dict[str, type[Cluster]] = {
    "local": Local,
    "slurm": Slurm,
    "kubernetes": Kubernetes,
    "scheduler": ExistingScheduler,
    "dask": Generic,
}


def load_cluster(cluster: ClusterChoice) -> Cluster:
    """Return the cluster that "local", a cluster file, a scheduler's address or a scheduler file stands for."""
    if isinstance(cluster, Cluster):
        return cluster
    if not isinstance(cluster, str | os.PathLike):
        raise InputError(f"cluster should be a file or an address, not {cluster!r:.60}; pass a Dask client as `client`")
    if cluster == "local":
        return Local()
    given = os.fspath(cluster)
    if given and exists(expanded(given)):
        return _from_file(given)
    if re.fullmatch(r"\w+://.*|[^/]*:[0-9]+", given):
        return checked(ExistingScheduler, {"address": given}, "cluster")
    hint = f"; `flarepile init` writes {given}.yaml to edit" if given in KINDS else ""
    raise InputError(
        f"cluster {given!r:.200} is not `local`, a file that exists or an address such as tcp://host:8786{hint}"
    )


def _from_file(file: str) -> Cluster:
    values, path = read_yaml(file), expanded(file).absolute()
    if values.get("type") == "Scheduler":
        return checked(ExistingScheduler, {"scheduler_file": path}, file)
    if "kind" not in values:
        raise InputError(f"{file}: a cluster file needs a `kind`: {', '.join(KINDS)}")
    kind = KINDS.get(str(values["kind"]))
    if kind is None:
        raise InputError(f"{file}: {unknown('kind of cluster', values['kind'], KINDS)}")
    # With a remote, paths are that machine's, and are filled in there.
    return checked(kind, values if values.get("remote") else values | _paths(kind, values, path.parent), file)


def _paths(kind: type[Cluster], values: dict[str, Any], folder: Path) -> dict[str, Path]:
    """Return the paths among `values`, with `~` and `$NAME` filled in, as seen from the cluster file's folder."""

    def _filled(key: str, text: str) -> str:
        for name in re.findall(r"\$\{?([A-Za-z_]\w*)", text, re.ASCII):
            if not os.environ.get(name):
                raise InputError(
                    f"the cluster file's {key} uses ${name}, which is not set. Export it, or write the path out"
                )
        return os.path.expandvars(text)

    return {
        key: folder / (writable if key == "folder" else expanded)(_filled(key, values[key]))
        for key, field in kind.model_fields.items()
        if Path in (field.annotation, *get_args(field.annotation)) and isinstance(values.get(key), str)
    }
