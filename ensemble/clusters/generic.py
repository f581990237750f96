"""Any Dask cluster class, by name: PBS, LSF, SGE, HTCondor, Dask Gateway and others."""

import asyncio
import inspect
import pkgutil
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from time import monotonic
from typing import Annotated, Any, Literal

import dask.config
import yaml
from distributed import Client, Security, SpecCluster
from pydantic import Field, JsonValue

from ensemble.base.errors import RunError
from ensemble.clusters.cluster import Cluster, require_extra
from ensemble.clusters.connection import Connection, first_cause, in_background, logger
from ensemble.clusters.local import DASHBOARD, allow_open_files, port_may_be_taken, script_not_rerun
from ensemble.clusters.quantities import RECONNECT_TIMEOUT, Duration, Listener, matching, to_seconds
from ensemble.clusters.run_folders import KEY, run_folder
from ensemble.clusters.settings import WORKER_OPTIONS, dask_exports
from ensemble.clusters.slurm.scaling import MOST_ROUNDS

GONE_SECONDS = 30.0
"""A worker that stays away for this long is not just being restarted, and its job is replaced."""
_SOME_FOLDER = "/././."
ClassName = Annotated[str, matching(r"[^\W\d]\w*(\.[^\W\d]\w*)+", "a class's full name, as dask_jobqueue.PBSCluster")]


class Generic(Cluster):
    """A cluster that a Dask class starts, given its own options."""

    kind: Literal["dask"] = "dask"
    cluster_class: ClassName
    """Such as dask_jobqueue.PBSCluster or dask_gateway.GatewayCluster."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """The class's keyword arguments. They win over the ones that flarepile adds."""
    workers: int | None = Field(4, ge=1, le=100_000)
    """The number of workers to scale to. None leaves it to `options`."""
    tls: bool = True
    """Encrypt with a key that is made for the run, if the class allows it."""
    folder: Path = Field(default_factory=lambda: Path.home() / ".flarepile" / "jobs")
    """Where a dask-jobqueue class keeps the key and the jobs' logs. The compute nodes must see it."""
    dashboard: Listener = DASHBOARD
    """Where the dashboard listens, if the class allows the choice."""
    reconnect_timeout: Duration = RECONNECT_TIMEOUT
    """How long to try to reach the scheduler again, if the connection is lost."""

    def _check_machine(self) -> None:
        try:
            chosen = self._class
        except (ImportError, AttributeError) as error:
            raise ValueError(f"cluster_class: cannot import {self.cluster_class} ({error})") from None
        # Dask's SSHCluster is a function.
        if not callable(chosen) or not (hasattr(chosen, "scale") or self.cluster_class.endswith("Cluster")):
            raise ValueError(f"cluster_class: {self.cluster_class} is not a Dask cluster class")
        if "asynchronous" in self.options:
            raise ValueError("options: `asynchronous` cannot be set")
        if self._encrypts:
            require_extra("slurm", "cryptography")
        if self._has_jobs and not re.fullmatch(r"[\w/.@+-]+", str(self.folder.absolute())):
            raise ValueError(f"folder: dask-jobqueue cannot quote {str(self.folder)!r}: choose a plainer name")
        try:
            inspect.signature(chosen).bind(**self.options)
            self._job_script()
        except Exception as error:
            raise ValueError(f"options: {self.cluster_class} refuses them: {' '.join(str(error).split())}") from None

    @property
    def _class(self) -> Any:
        return pkgutil.resolve_name(self.cluster_class)

    @property
    def _has_jobs(self) -> bool:
        """Whether the class is one of dask-jobqueue's."""
        return getattr(self._class, "job_cls", None) is not None

    def _takes(self, option: str) -> bool:
        return option in inspect.signature(self._class).parameters

    @property
    def _encrypts(self) -> bool:
        return self.tls and self._takes("security") and "security" not in self.options

    def _arguments(self, folder: Path, security: Security | None) -> dict[str, Any]:
        """Return the user's options, over ours for the dashboard, for TLS and for the jobs."""
        given: dict[str, Any] = dict(self.options)
        ours: dict[str, Any] = {"security": security} if security else {}
        if self._has_jobs:

            def usual(option: str) -> Any:
                """dask-jobqueue also takes options from the user's Dask settings."""
                section = given.get("config_name") or self._class.job_cls.config_name
                return given.pop(option, None) or dask.config.get(f"jobqueue.{section}.{option}", None)

            ours |= {
                "processes": usual("processes") or given.get("cores"),
                "python": usual("python") or f"{shlex.quote(sys.executable)} -P",
                "log_directory": usual("log_directory") or str(folder),
                "death_timeout": 600,
                "worker_extra_args": [*WORKER_OPTIONS, *(usual("worker_extra_args") or [])],
                "job_script_prologue": [*dask_exports(), *(usual("job_script_prologue") or [])],
                "scheduler_options": {"dashboard_address": self.dashboard} | (usual("scheduler_options") or {}),
            }
        elif self._takes("scheduler_options"):
            ours["scheduler_options"] = {"dashboard_address": self.dashboard} | given.pop("scheduler_options", {})
        elif self._takes("dashboard_address"):
            ours["dashboard_address"] = self.dashboard
        return ours | given

    def _job_script(self) -> str:
        """Return the script of a dask-jobqueue class's jobs, and start nothing."""
        if not self._has_jobs:
            return ""
        folder = self.folder.absolute() / "flarepile-RUN"
        arguments = self._arguments(folder, _from_file(folder) if self._encrypts else None)
        shared = ("interface", "protocol", "security", "config_name")
        options = {name: value for name, value in arguments.items() if name in shared or not self._takes(name)}
        if options.get("security") is True:
            options["security"] = _from_file(folder)
        protocol = options.setdefault("protocol", "tls://" if options.get("security") else None) or "tcp"
        # A job makes its log folder as soon as it exists, so it is shown one that is there already.
        job = self._class.job_cls(
            f"{protocol.rstrip(':/')}://SCHEDULER:PORT", name="NAME", **options | {"log_directory": _SOME_FOLDER}
        )
        return job.job_script().replace(_SOME_FOLDER, options["log_directory"])

    def _cautions(self) -> list[str]:
        cautions = []
        if self.tls and not self._takes("security"):
            cautions.append(f"{self.cluster_class} has no option `security`, so flarepile cannot turn TLS on")
        if not (self._takes("scheduler_options") or self._takes("dashboard_address")):
            cautions.append(f"{self.cluster_class} has no option for the dashboard's address: others may reach it")
        return cautions

    def _describe(self) -> str:
        text = self._job_script() or yaml.safe_dump(
            {self.cluster_class: self._arguments(self.folder, None) | ({"security": "TLS"} if self._encrypts else {})},
            sort_keys=False,
            allow_unicode=True,
        )
        notes = [f"Scaled to {self.workers} workers"] * bool(self.workers) + self._cautions()
        return text.rstrip("\n") + "\n" + "".join(f"# {note}.\n" for note in notes)

    @contextmanager
    def start(self) -> Iterator[Connection]:
        with ExitStack() as stack:
            security, folder = Security.temporary() if self._encrypts else None, self.folder.absolute()
            if self._has_jobs:
                folder = stack.enter_context(run_folder(folder, security))
                security = security and _from_file(folder)
            stack.enter_context(script_not_rerun())
            allow_open_files(self.workers or 1)
            try:
                with port_may_be_taken():
                    cluster = self._class(**self._arguments(folder, security))
                stack.callback(self._close, cluster)
                if self.workers and not isinstance(cluster, SpecCluster):
                    cluster.scale(self.workers)
                client = stack.enter_context(Client(cluster))
            except Exception as error:
                raise RunError(f"{self.cluster_class} did not start: {_briefly(error)}") from None
            # Dask Gateway encrypts of its own accord.
            encrypted = client.security.require_encryption or not cluster.scheduler_address.startswith("tcp")
            for caution in self._cautions():
                if not (encrypted and "TLS" in caution):
                    logger.warning("%s", caution)
            upkeep = _Upkeep(client, cluster, self.workers, folder if self._has_jobs else None)
            stack.callback(upkeep.running.cancel)
            yield Connection(client, upkeep.watch, patience=to_seconds(self.reconnect_timeout))

    def _close(self, cluster: Any) -> None:
        try:
            cluster.close()
        except Exception as error:
            logger.warning("%s did not close (%s): see if it left jobs", self.cluster_class, _briefly(error))


def _from_file(folder: Path) -> Security:
    parts = ["ca_file", *(f"{role}_{part}" for role in ("client", "scheduler", "worker") for part in ("cert", "key"))]
    return Security(require_encryption=True, **{f"tls_{part}": str(folder / KEY) for part in parts})


def _briefly(error: BaseException) -> str:
    return f"{' '.join(first_cause(error).split()):.500}"


class _Upkeep:
    """Starts the jobs of a `SpecCluster`, and replaces those that have ended, which Dask does not."""

    def __init__(self, client: Client, cluster: Any, workers: int | None, logs: Path | None) -> None:
        self.cluster, self.workers = cluster, workers
        self.hint = f" Their logs are in {logs}" if logs else ""
        self.finished: int | None = None
        self.ended = 0
        """Jobs that have ended since a unit of work last finished."""
        self.running = in_background(client, self._run)

    def watch(self, connection: Connection) -> str | None:
        if connection.finished is None or connection.finished != self.finished:
            self.finished, self.ended = connection.finished, 0
        if self.running.done() and (error := self.running.exception()):
            raise error if isinstance(error, RunError) else RunError(f"a job did not start: {_briefly(error)}")
        waiting = f"none has joined. Jobs may be queued, or have failed.{self.hint}"
        return waiting if connection.has_no_workers() else None

    async def _run(self) -> None:
        cluster, seen = self.cluster, dict[Any, float]()
        if not (self.workers and isinstance(cluster, SpecCluster)):
            return
        await self._scale()
        while True:
            await asyncio.sleep(1)
            names = {str(worker["name"]) for worker in cluster.scheduler_info["workers"].values()}
            names |= {name.rpartition("-")[0] for name in names}
            seen |= {job: monotonic() for job in cluster.worker_spec if str(job) in names}
            if gone := [job for job, when in seen.items() if monotonic() - when > GONE_SECONDS]:
                self.ended += len(gone)
                if self.ended >= MOST_ROUNDS * len(cluster.worker_spec):
                    raise RunError(f"jobs keep ending before a task is done. Are time and memory enough?{self.hint}")
                for job in gone:
                    del seen[job]
                    cluster.worker_spec.pop(job, None)
                await cluster
                await self._scale()

    async def _scale(self) -> None:
        self.cluster.scale(self.workers)
        await self.cluster
