"""Creates a DaskCluster resource, follows its pods, forwards its ports, and deletes it.

`KubeCluster` waits for ever for a pod that cannot start, leaves the resource behind when interrupted, and cannot open
its port-forwards again.
"""

import asyncio
import os
import socket
from collections.abc import Coroutine
from contextlib import AsyncExitStack, suppress
from time import monotonic, sleep
from typing import Any, Self, TypeVar, cast

import kr8s
from distributed.utils import LoopRunner
from kr8s.asyncio.objects import Pod

from ensemble.base.errors import RunError
from ensemble.clusters.cluster import tallied
from ensemble.clusters.connection import QUIET_SECONDS, logger
from ensemble.clusters.embedded_scheduler import first_cause

Result = TypeVar("Result")
POLL_SECONDS = 3.0
REQUEST_SECONDS = 30.0
HOPELESS = (
    "ImagePullBackOff",
    "InvalidImageName",
    "ErrImageNeverPull",
    "CrashLoopBackOff",
    "CreateContainerConfigError",
)


class Pods:
    """The pods of one run. Kubernetes is asked from an event loop in a thread of its own."""

    def __init__(self, manifest: dict[str, Any], ports: dict[str, int]) -> None:
        self.manifest, self.ports = manifest, ports
        self.name = manifest["metadata"]["name"]
        self.namespace = manifest["metadata"].get("namespace")
        self.states: dict[str, list[str]] = {}
        self.scheduler: Pod | None = None
        """The scheduler's pod, while it is ready."""
        self.dashboard: str | None = None
        self.following: asyncio.Task[None] | None = None
        self.forwards: dict[str, Any] = {}
        self.open = AsyncExitStack()
        self.runner = LoopRunner()

    def __enter__(self) -> Self:
        self.runner.start()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self.following is not None:
                self._wait(self._delete(self.following))
        except Exception as error:
            command = f"kubectl delete daskcluster {self.name} --namespace {self.namespace}"
            logger.warning("the pods may be left (%s). Release them with: %s", _reason(error), command)
        finally:
            self.runner.stop()

    def start(self, seconds: float) -> str:
        """Create the resource, and return the address of its scheduler once that is up."""
        began, told = monotonic(), ""
        try:
            self._wait(self._create())
            while self.scheduler is None:
                state = self.state("scheduler")
                if monotonic() - began > seconds:
                    raise RunError(f"the scheduler did not start within `start_timeout`: {state}")
                if state != told and monotonic() - began > QUIET_SECONDS:
                    logger.warning("waiting for the scheduler: %s", told := state)
                sleep(0.2)
            return self.locate()
        except RunError:
            raise
        except Exception as error:
            raise RunError(
                f"Kubernetes did not start the cluster: {_reason(error)}. "
                "Check that `kubectl get daskclusters` works: it needs your kubeconfig and the Dask operator"
            ) from None

    def locate(self) -> str:
        """Return an address that leads to the scheduler's pod as it is now: the pod may have been replaced."""
        return self._wait(self._locate())

    def state(self, component: str) -> str:
        """Word the state of the `scheduler` or `worker` pods, or raise `RunError` if none of them can start."""
        states = self.states.get(component, [])
        if not states:
            return f"there is no {component} pod yet (is the Dask operator running, and is there quota?)"
        words = f"{component} pods: {tallied(states)}"
        if all(state.startswith(HOPELESS) for state in states):
            raise RunError(f"Kubernetes cannot start the {words}. Check `image`, and that it holds this flarepile")
        return words

    def _wait(self, request: Coroutine[Any, Any, Result]) -> Result:
        limited = asyncio.wait_for(request, REQUEST_SECONDS)
        return asyncio.run_coroutine_threadsafe(limited, self.runner.loop.asyncio_loop).result()

    def _call(self, method: str, url: str, **options: Any) -> Any:
        return self.api.call_api(
            method, version=self.manifest["apiVersion"], namespace=self.namespace, url=url, **options
        )

    async def _create(self) -> None:
        self.api = await kr8s.asyncio.api()
        # Connections through a port-forward fail whenever the network does, which the run itself reports.
        asyncio.get_running_loop().set_exception_handler(lambda *_: None)
        self.namespace = self.namespace or self.api.namespace
        await self._read_states()
        self.following = asyncio.create_task(self._follow())
        async with self._call("POST", "daskclusters", json=self.manifest):
            pass

    async def _follow(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            # A failure here may pass, and a run inside Kubernetes does not need the API server at all.
            with suppress(Exception):
                await self._read_states()

    async def _read_states(self) -> None:
        states: dict[str, list[str]] = {}
        scheduler, ours = None, f"dask.org/cluster-name={self.name}"
        async for pod in self.api.get(Pod, namespace=self.namespace, label_selector=ours):
            component, status = pod["metadata"]["labels"].get("dask.org/component"), dict(pod["status"])
            states.setdefault(component, []).append(_pod_state(status))
            if component == "scheduler" and _conditions(status, "Ready", "True"):
                scheduler = cast(Pod, pod)
        self.states, self.scheduler = states, scheduler

    async def _locate(self) -> str:
        # Inside Kubernetes the service has a name. Outside, looking it up would only take time.
        if "KUBERNETES_SERVICE_HOST" in os.environ and not self.forwards:
            host = f"{self.name}-scheduler.{self.namespace}"
            with suppress(socket.gaierror):
                await asyncio.get_running_loop().getaddrinfo(host, None)
                return f"tcp://{host}:{self.ports['tcp-comm']}"
        await self._read_states()
        if self.scheduler is None:
            raise ConnectionError(self.state("scheduler"))
        for name, port in self.ports.items():
            if name not in self.forwards:
                self.forwards[name] = self.scheduler.portforward(port, local_port="auto", address="127.0.0.1")
                await self.open.enter_async_context(self.forwards[name])
            # Each connection opens a tunnel of its own, to this pod. So the local ports can stay as they are.
            self.forwards[name].pod = self.scheduler
        self.dashboard = f"http://127.0.0.1:{self.forwards['http-dashboard'].local_port}/status"
        return f"tcp://127.0.0.1:{self.forwards['tcp-comm'].local_port}"

    async def _delete(self, following: asyncio.Task[None]) -> None:
        following.cancel()
        with suppress(Exception):
            await asyncio.wait_for(self.open.aclose(), POLL_SECONDS)
        async with self._call("DELETE", f"daskclusters/{self.name}", raise_for_status=False) as response:
            if response.status_code != 404:
                response.raise_for_status()


def _conditions(status: dict[str, Any], kind: str, value: str) -> list[dict[str, Any]]:
    return [each for each in status.get("conditions", []) if (each["type"], each["status"]) == (kind, value)]


def _reason(error: Exception) -> str:
    """The API server's own words say more than the HTTP error beneath them."""
    return str(error) if isinstance(error, kr8s.ServerError) else first_cause(error)


def _pod_state(status: dict[str, Any]) -> str:
    """Word why a pod is not running, as `kubectl describe` would."""
    waits = [container.get("state", {}).get("waiting") for container in status.get("containerStatuses", [])]
    waits += _conditions(status, "PodScheduled", "False")
    for wait in filter(None, waits):
        return wait.get("reason", "Pending") + (f" ({wait['message']})" if wait.get("message") else "")
    return status.get("phase", "Pending")
