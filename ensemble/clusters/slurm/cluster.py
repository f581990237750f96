"""Workers in SLURM jobs, around a scheduler in the client's process."""

import math
import re
import shlex
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal

import psutil
from distributed import Client, Security
from distributed.comm import get_address_host
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from ensemble.clusters.cluster import Cluster, require_extra
from ensemble.clusters.connection import Connection, logger
from ensemble.clusters.local import DASHBOARD, hosted_scheduler
from ensemble.clusters.quantities import (
    LINES,
    NANNY_MEMORY,
    Duration,
    Line,
    Listener,
    Memory,
    Name,
    check_memory,
    matching,
    to_bytes,
    to_seconds,
)
from ensemble.clusters.run_folders import KEY, run_folder
from ensemble.clusters.settings import WORKER_OPTIONS, dask_exports
from ensemble.clusters.slurm.directives import Directives, check_directives
from ensemble.clusters.slurm.fleet import WORKER_NAME, Fleet, cancel_all, listing
from ensemble.clusters.slurm.scaling import Limits
from model.options import added

# SLURM also takes minutes:seconds, but whoever writes 01:00 means an hour.
Walltime = Annotated[
    str,
    matching(
        r"[0-9]{1,7}|[0-9]{1,5}(:[0-5][0-9]){2}|[0-9]{1,3}-[0-9]{1,2}(:[0-5][0-9]){0,2}",
        "hours:minutes:seconds, days-hours or minutes",
    ),
    BeforeValidator(lambda value: str(value) if isinstance(value, int) else value),
]


class Slurm(Cluster):
    """A SLURM cluster, seen from a machine where `sbatch` works."""

    kind: Literal["slurm"] = "slurm"
    queue: Name | None = None
    """The partition."""
    account: Name | None = None
    """The account to charge."""
    cores: int = Field(4, ge=1, le=1024)
    """Cores of one job. Each runs a worker."""
    memory: Memory | None = None
    """Memory of one job. By default, 1 GiB a core."""
    walltime: Walltime = "01:00:00"
    """The time limit of one job."""
    lifetime: Duration | None = None
    """When a job's workers retire. By default, a tenth of `walltime` before its end, or 5 minutes if that is less."""
    start_timeout: Duration = added("10 minutes")
    """How long a worker may take to start, as when it imports from a slow disk."""
    minimum_jobs: int = Field(1, ge=0)
    """Jobs that are kept even when there is no work for them."""
    maximum_jobs: int = Field(4, ge=1, le=1000)
    """The most jobs that are queued or running at once."""
    interface: Name | None = None
    """The workers' network interface. By default, the one that leads to the scheduler."""
    scheduler_interface: Name | None = None
    """The scheduler's. By default `interface` if this machine has it, or else the address of this machine's name."""
    scheduler_port: int = Field(0, ge=0, le=65535)
    """The scheduler's port; 0 for any that is free."""
    prologue: Annotated[tuple[str, ...], LINES] = ()
    """Shell lines that run before the workers start."""
    directives: Directives = ()
    """More options for `sbatch`."""
    omit: Directives = ()
    """Options to leave out of the job script."""
    python: Line | None = None
    """Python on the compute nodes. By default, the client's."""
    tls: bool = True
    """Encrypt, and admit only holders of a key that is made for the run."""
    folder: Path = Field(default_factory=lambda: Path.home() / ".flarepile" / "slurm", validate_default=True)
    """Where the key and the jobs' logs go. The compute nodes must see it."""
    dashboard: Listener | None = DASHBOARD
    """Where the dashboard listens. A free port is taken if this one is busy."""

    @field_validator("folder")
    @classmethod
    def _absolute(cls, folder: Path, info: ValidationInfo) -> Path:
        return folder if info.data.get("remote") else folder.absolute()

    def _check_values(self) -> None:
        if self.memory:
            check_memory("memory", self.memory, self.cores)
        if self.minimum_jobs > self.maximum_jobs:
            raise ValueError(f"minimum_jobs ({self.minimum_jobs}) is more than maximum_jobs ({self.maximum_jobs})")
        if self._wall_seconds() < 60:
            raise ValueError(f"walltime: {self.walltime} is less than a minute")
        if not 1 <= self._life_seconds() < self._wall_seconds():
            raise ValueError(f"lifetime: {self.lifetime} should be from a second to less than the walltime")
        if to_seconds(self.start_timeout) == 0:
            raise ValueError("start_timeout: should be longer than zero")
        check_directives("directives", self.directives)
        # With a remote, the default is filled in and checked there.
        final = not self.remote or "folder" in self.model_fields_set
        if final and re.search(r'[\x00-\x1f"\\]', self.folder.as_posix()):
            raise ValueError(
                "folder: SLURM cannot write logs under a name with a double quote, a backslash or a line break"
            )

    def _check_machine(self) -> None:
        require_extra("slurm", "dask_jobqueue", *["cryptography"] * self.tls)
        if self.scheduler_interface and self.scheduler_interface not in (known := psutil.net_if_addrs()):
            raise ValueError(f"scheduler_interface: this machine has {', '.join(known)}, no {self.scheduler_interface}")

    def _wall_seconds(self) -> int:
        if self.walltime.isdigit():
            return 60 * int(self.walltime)
        days, _, clock = self.walltime.rpartition("-")
        parts = zip(clock.split(":"), (3600, 60, 1), strict=False)
        return 86400 * int(days or 0) + sum(int(part) * unit for part, unit in parts)

    def _life_seconds(self) -> float:
        wall = self._wall_seconds()
        return to_seconds(self.lifetime) if self.lifetime else wall - min(wall / 10, 300)

    def _describe(self) -> str:
        script = self._script(f"{'tls' if self.tls else 'tcp'}://SCHEDULER:PORT", self.folder / "flarepile-RUN")
        return f"{script}# From {self.minimum_jobs} to {self.maximum_jobs} such jobs, as the work needs.\n"

    @contextmanager
    def start(self) -> Iterator[Connection]:
        security = Security.temporary() if self.tls else None
        with (
            run_folder(self.folder, security, has_jobs=listing, cancel_jobs=cancel_all) as folder,
            hosted_scheduler(
                self.dashboard,
                self.cores * self.maximum_jobs,
                security=security,
                protocol="tls" if self.tls else "tcp",
                scheduler_port=self.scheduler_port,
                **self._scheduler_place(),
            ) as cluster,
            Client(cluster) as client,
        ):
            address, advice = cluster.scheduler_address, "Check `prologue` and the interfaces."
            if "host" in self._scheduler_place() and ip_address(get_address_host(address)).is_loopback:
                others = ", ".join(name for name in psutil.net_if_addrs() if not name.startswith("lo")) or "none"
                advice = (
                    f"This machine's name stands for a loopback address, so jobs on other nodes cannot reach "
                    f"{address}. Set `scheduler_interface` (this machine has: {others})."
                )
                logger.warning("%s", advice)
            limits = Limits(self.cores, self.minimum_jobs, self.maximum_jobs)
            with Fleet(cluster.scheduler, self._script(address, folder), folder, limits, advice) as fleet:
                yield Connection(client, fleet.watch)

    def _scheduler_place(self) -> dict[str, str]:
        interface = self.scheduler_interface or self.interface
        if interface and interface in psutil.net_if_addrs():
            return {"interface": interface}
        return {"host": socket.gethostname()}

    def _script(self, address: str, folder: Path) -> str:
        from dask_jobqueue.slurm import SLURMJob

        log = str(folder).replace("%", "%%") + "/%j.log"
        arguments = ["--lifetime", f"{self._life_seconds():.0f}s", *WORKER_OPTIONS]
        for option in ("--tls-ca-file", "--tls-cert", "--tls-key") if self.tls else ():
            arguments += [option, str(folder / KEY)]
        memory = to_bytes(self.memory) if self.memory else self.cores * 2**30
        mebibytes = math.ceil(memory / 2**20)
        # dask-jobqueue quotes nothing, and rounds memory up to whole GiB.
        job = SLURMJob(
            scheduler=shlex.quote(address),
            name=WORKER_NAME,
            job_name=folder.name,
            queue=self.queue,
            account=self.account,
            walltime=self.walltime,
            cores=self.cores,
            processes=self.cores,
            memory=memory - NANNY_MEMORY,
            job_mem=f"{mebibytes}M" if mebibytes % 1024 else f"{mebibytes // 1024}G",
            death_timeout=math.ceil(to_seconds(self.start_timeout)),
            interface=self.interface,
            protocol="tls" if self.tls else "tcp",
            # -P keeps a model.py in the job's working directory from hiding flarepile's.
            python=f"{shlex.quote(self.python or sys.executable)} -P",
            worker_extra_args=[shlex.quote(argument) for argument in arguments],
            job_script_prologue=[*dask_exports(), *self.prologue],
            job_extra_directives=[f'--output="{log}"', *self.directives],
            job_directives_skip=[f"#SBATCH {option}" for option in ("-e ", "-o ", *self.omit)],
        )
        return job.job_script()
