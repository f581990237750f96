"""Follows the pods of a run, and connects to its scheduler."""

import asyncio
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic, sleep
from typing import Any, Self

from distributed import Client

from ensemble.base.errors import RunError
from ensemble.clusters.connection import QUIET_SECONDS, BackOff, Connection, first_cause, logger
from ensemble.clusters.kubernetes import states
from ensemble.clusters.kubernetes.api import Api, ApiError
from ensemble.clusters.kubernetes.forwarding import Forwarder
from ensemble.clusters.scheduler import new_client

POLL_SECONDS = 3.0
STARTING_POLL_SECONDS = 1.0
STALE_IMAGE = (
    "Build `image` again from this source. A node keeps the image that it has under a tag, "
    "so use a new tag or set `image_pull_policy: Always`"
)


class Pods:
    """The pods of one DaskCluster, as last seen."""

    def __init__(self, api: Api, manifest: dict[str, Any]) -> None:
        self.api, self.name = api, manifest["metadata"]["name"]
        self.ports = {port["name"]: port["port"] for port in manifest["spec"]["scheduler"]["service"]["ports"]}
        self.wanted = {"scheduler": 1, "worker": manifest["spec"]["worker"]["replicas"]}
        self.pods: dict[str, list[states.Pod]] = {component: [] for component in self.wanted}
        self.refused: dict[str, list[str]] = {component: [] for component in self.wanted}
        self.begun = False
        """Whether the operator has made anything."""
        self.forwarder = Forwarder(api)
        self._excused: dict[str, int] = {}
        self._deployments = BackOff(POLL_SECONDS, 300.0)
        self._trouble: Exception | None = None
        self._reading = asyncio.Lock()
        self._forwarded = self._told_of_refusal = False

    def __enter__(self) -> Self:
        self.api.wait(self._begin())
        return self

    def __exit__(self, *_: object) -> None:
        self.api.wait(self._end())

    @contextmanager
    def connect(self, seconds: float, patience: float) -> Iterator[Connection]:
        """Wait at most `seconds` for the scheduler."""
        with self._first_client(seconds) as client:
            dashboard = self.api.wait(self.forwarder.address(self.ports["http-dashboard"]))
            yield Connection(
                client,
                self._watch,
                patience=patience,
                locate=lambda: self.api.wait(self._locate()),
                dashboard=f"http://{dashboard}/status",
                remedy=STALE_IMAGE,
            )

    def state(self, component: str) -> str:
        """Word the state of the `scheduler` or `worker` pods."""
        return str(self._trouble or states.describe(component, self.pods[component], self.refused[component]))

    def _first_client(self, seconds: float) -> Client:
        began, told, pauses, failure = monotonic(), "", BackOff(), ""
        while True:
            if self.forwarder.pod and not pauses.waiting:
                try:
                    return new_client(self.api.wait(self._locate()), 30, None)
                except (OSError, ApiError) as error:
                    if isinstance(error, ApiError) and error.status in (401, 403):
                        raise
                    failure = f"its pod is ready, but cannot be reached ({first_cause(error)})"
                    pauses.fail()
            states.require_hope("scheduler", self.pods["scheduler"], self.refused["scheduler"], {})
            self._tell_of_refused_workers()
            state = failure if self.forwarder.pod and failure else self.state("scheduler")
            if monotonic() - began > seconds:
                raise RunError(f"the scheduler did not start within `start_timeout`: {state}")
            if state != told and (self.refused["scheduler"] or monotonic() - began > QUIET_SECONDS):
                logger.warning("waiting for the scheduler: %s", told := state)
            sleep(0.2)

    def _watch(self, connection: Connection) -> str | None:
        self._tell_of_refused_workers()
        if not connection.has_no_workers():
            return None
        if not connection.has_had_workers:
            states.require_hope("worker", self.pods["worker"], self.refused["worker"], self._excused)
        return self.state("worker")

    def _tell_of_refused_workers(self) -> None:
        if (refused := self.refused["worker"]) and not self._told_of_refusal:
            self._told_of_refusal = True
            logger.warning("the namespace does not admit all %d workers: %s", self.wanted["worker"], refused[0])

    async def _begin(self) -> None:
        await self._read()
        self._following = asyncio.create_task(self._follow())

    async def _end(self) -> None:
        self._following.cancel()
        self.forwarder.close()

    async def _follow(self) -> None:
        pauses = BackOff(POLL_SECONDS, 30.0)
        while True:
            await asyncio.sleep(pauses.pause or (POLL_SECONDS if self.forwarder.pod else STARTING_POLL_SECONDS))
            try:
                await self._read()
                pauses.reset()
            except Exception as error:
                # It may pass, and a run whose tunnels are open does not need the API server at all.
                self._trouble = error
                pauses.fail()

    async def _read(self) -> None:
        async with self._reading:
            found = await self._list("pods")
            self.pods = {component: list(map(states.Pod.of, pods)) for component, pods in found.items()}
            self._trouble = None
            self._choose_scheduler()
            if all(len(self.pods[component]) >= count for component, count in self.wanted.items()):
                self.refused = {component: [] for component in self.wanted}
            elif not self._deployments.waiting:
                # A run can do without the reasons, so the account need not have this right.
                try:
                    found = await self._list("deployments")
                    self.refused = {component: states.refusals(each) for component, each in found.items()}
                except ApiError:
                    self._deployments.fail()
            self.begun |= any(found.values())

    async def _list(self, resource: str) -> dict[str, list[dict[str, Any]]]:
        found: dict[str, list[dict[str, Any]]] = {component: [] for component in self.wanted}
        for each in await self.api.items(resource, f"dask.org/cluster-name={self.name}"):
            ended = each.get("status", {}).get("phase") in ("Failed", "Succeeded")
            if not ended and "deletionTimestamp" not in each["metadata"]:
                found.get(each["metadata"]["labels"].get("dask.org/component"), []).append(each)
        return found

    def _choose_scheduler(self) -> None:
        """Keep to a pod for as long as it exists: a busy scheduler may miss its readiness probe."""
        pods = self.pods["scheduler"]
        if self.forwarder.pod not in [pod.name for pod in pods]:
            self.forwarder.aim(next((pod.name for pod in pods if pod.ready), None))
            self._excused = {pod.name: pod.restarts for pod in self.pods["worker"]}

    async def _locate(self) -> str:
        """Return an address that leads to the scheduler's pod as it is now: the pod may have been replaced."""
        port = self.ports["tcp-comm"]
        # Inside Kubernetes the service has a name. Outside, looking it up would only take time.
        if "KUBERNETES_SERVICE_HOST" in os.environ and not self._forwarded:
            host = f"{self.name}-scheduler.{self.api.namespace}"
            with suppress(socket.gaierror):
                await asyncio.get_running_loop().getaddrinfo(host, None)
                return f"tcp://{host}:{port}"
        self._forwarded = True
        await self._read()
        if self.forwarder.pod is None:
            raise ConnectionError(self.state("scheduler"))
        await self.forwarder.probe(port)
        return f"tcp://{await self.forwarder.address(port)}"
