"""What a cluster file says of where the controller runs."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError
from ensemble.base.paths import exists, expanded
from ensemble.clusters import Cluster, ClusterChoice, load_cluster
from ensemble.clusters.quantities import to_bytes, to_seconds
from ensemble.clusters.slurm.cluster import Slurm
from ensemble.clusters.slurm.commands import words
from ensemble.remote.ssh import Login


@dataclass(frozen=True)
class Destination:
    """A cluster, and the login that leads to it. There is none if the controller is to run on this machine."""

    cluster: Cluster
    login: Login | None

    @classmethod
    def of(cls, choice: ClusterChoice) -> "Destination":
        """Read and check a cluster file."""
        cluster = load_cluster(choice)
        for directive in cluster.directives if isinstance(cluster, Slurm) else ():
            if re.search(r"(^|\s)(-D|--chdir)", directive):
                raise InputError(f"directives: `cancel` could not find jobs with {directive!r}; use `cd` in `prologue`")
        if (remote := cluster.remote) is None:
            return cls(cluster, None)
        beside = Path.cwd() if isinstance(choice, Cluster) else expanded(choice).absolute().parent
        options = tuple(
            _file(option, beside) if before in ("-F", "-i") and option != "none" else option
            for before, option in zip(("", *remote.ssh_options), remote.ssh_options, strict=False)
        )
        return cls(cluster, Login(remote.host, remote.python, options, os.fspath(beside)))

    @property
    def is_slurm(self) -> bool:
        """Whether the run has jobs."""
        return isinstance(self.cluster, Slurm)

    @property
    def settings(self) -> dict[str, Any]:
        """The cluster file that the controller reads."""
        return self.cluster.as_written() if self.login else self.cluster.model_dump(mode="json")

    @property
    def job(self) -> dict[str, Any] | None:
        """What the controller's job asks for, or None if the controller is a process."""
        cluster, remote = self.cluster, self.cluster.remote
        if not isinstance(cluster, Slurm) or remote is None or remote.controller != "job":
            return None
        minutes = remote.controller_walltime and math.ceil(to_seconds(remote.controller_walltime) / 60)
        options = {
            ("--partition", "-p"): cluster.queue,
            ("--account", "-A"): cluster.account,
            ("--time", "-t"): minutes or cluster.walltime,
            ("--nodes", "-N"): 1,
            ("--ntasks", "-n"): 1,
            ("--cpus-per-task", "-c"): 1,
            ("--mem", "--mem"): f"{math.ceil(to_bytes(remote.controller_memory) / 2**20)}M",
        }
        omitted = {re.split(r"[= ]", option)[0] for option in cluster.omit}
        own = [f"{names[0]}={value}" for names, value in options.items() if value and not omitted & {*names}]
        large = ("--exclusive", "--ntasks-per-", *["--mem-per-"] * ("--mem" not in omitted))
        shared = [word for line in cluster.directives if not line.startswith(large) for word in words(line)]
        return {"options": shared + own, "prologue": list(cluster.prologue)}


def _file(name: str, beside: Path) -> str:
    """Look for a file beside the cluster file, and else in the working directory. Later commands run elsewhere."""
    return str(path if exists(path := beside / expanded(name)) else expanded(name).absolute())
