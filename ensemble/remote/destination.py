"""What a cluster file says of where the controller runs."""

import math
import os
import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError
from ensemble.base.paths import exists, expanded
from ensemble.clusters import Cluster, ClusterChoice, load_cluster
from ensemble.clusters.quantities import to_bytes, to_seconds
from ensemble.clusters.remote import Remote
from ensemble.clusters.slurm.cluster import Slurm
from ensemble.clusters.slurm.directives import options_in
from ensemble.remote.ssh import Login

INHERITED = (
    *("account", "partition", "qos", "reservation", "constraint", "exclude", "wckey", "comment", "mcs-label", "gid"),
    *("begin", "hold", "nice", "priority", "time", "requeue", "no-requeue", "mem-per-cpu"),
    *("export", "export-file", "get-user-env", "propagate", "container"),
)
"""The workers' options that a site may demand of every job, and that cannot make the controller's larger."""


class Destination:
    """A cluster file that has been read and checked."""

    login: Login | None = None
    """There is none if the controller is to run on this machine."""
    job: dict[str, Any] | None = None
    """What the controller's job asks for, or None if the controller is a process."""
    mail: list[str] | None = None
    """For a controller that is a process, the options of the short job whose end makes SLURM send the mail."""

    def __init__(self, choice: ClusterChoice) -> None:
        self.cluster = cluster = load_cluster(choice)
        self.remote = remote = cluster.remote
        self.is_slurm = isinstance(cluster, Slurm)
        self.settings = cluster.as_written() if remote else cluster.model_dump(mode="json")
        """The cluster file that the controller reads."""
        for option in options_in(cluster.directives if isinstance(cluster, Slurm) else ()):
            if option.is_among("chdir"):
                written = " ".join(option.words)
                raise InputError(f"directives: `cancel` could not find jobs with {written!r}; use `cd` in `prologue`")
        if remote is None:
            return
        beside = Path.cwd() if isinstance(choice, Cluster) else expanded(choice).absolute().parent
        options = tuple(
            _file(option, beside) if before in ("-F", "-i") and option != "none" else option
            for before, option in zip(("", *remote.ssh_options), remote.ssh_options, strict=False)
        )
        self.login = Login(remote.host, remote.python, options, os.fspath(beside), remote.setup)
        if isinstance(cluster, Slurm):
            self._plan_jobs(cluster, remote)
        elif remote.notify:
            raise InputError("remote.notify: it is SLURM that sends the mail, so this needs `kind: slurm`")

    def _plan_jobs(self, cluster: Slurm, remote: Remote) -> None:
        # A site may pass no variables on to jobs, so each runs `setup`. A module's libraries would then hide those of
        # the environment, which pip made without them.
        prologue = [*remote.setup, *cluster.prologue, *["unset PYTHONPATH"] * remote.install]
        self.settings["prologue"], options = prologue, _options(cluster, remote)
        if remote.controller == "job":
            workers = [f"--partition={cluster.queue or ''}", *cluster.directives]
            queues = {"queue": _queue(map(shlex.quote, options)), "workers_queue": _queue(workers)}
            self.job = {"options": options, "prologue": prologue, "login_shell": bool(remote.setup)} | queues
        elif remote.notify:
            self.mail = [*options, "--time=5"]


def _options(cluster: Slurm, remote: Remote) -> list[str]:
    """Return the options of the controller's job. Where one stands twice, `sbatch` takes the last."""
    minutes = remote.controller_walltime and math.ceil(to_seconds(remote.controller_walltime) / 60)
    sizes = {
        "partition": cluster.queue,
        "account": cluster.account,
        "time": minutes or cluster.walltime,
        "nodes": 1,
        "ntasks": 1,
        "cpus-per-task": 1,
        "mem": f"{math.ceil(to_bytes(remote.controller_memory) / 2**20)}M",
    }
    omitted = {option.name for option in options_in(re.split(r"[^\w-]", line)[0] for line in cluster.omit)}
    own = options_in(remote.controller_directives or ())
    # SLURM takes only one of its ways to ask for memory.
    omitted |= {"mem" for option in own if option.name.startswith("mem-per-")}
    inherited = [
        option
        for option in options_in(cluster.directives if remote.controller_directives is None else ())
        if option.is_among(*INHERITED) and ("mem" in omitted or not option.is_among("mem-per-cpu"))
    ]
    return [
        *(word for option in inherited for word in option.words),
        *(f"--{name}={value}" for name, value in sizes.items() if value and name not in omitted),
        *[f"--partition={remote.controller_queue}"] * bool(remote.controller_queue),
        *(word for option in own for word in option.words),
        *[f"--mail-user={remote.notify}", "--mail-type=END,FAIL"] * bool(remote.notify),
    ]


def _queue(directives: Iterable[str]) -> str:
    """Return the partition that these options choose, or nothing for the site's default."""
    return ["", *(option.value for option in options_in(directives) if option.is_among("partition"))][-1]


def _file(name: str, beside: Path) -> str:
    """Look for a file beside the cluster file, and else in the working directory. Later commands run elsewhere."""
    if not exists(path := beside / expanded(name)):
        return str(expanded(name).absolute())
    # ssh runs beside the file. It gives this name to a jump host's ssh through a shell, without quotes.
    return str(path if shlex.quote(str(beside)) == str(beside) else expanded(name))
