"""Creates a DaskCluster resource, follows its pods, and deletes it.

`KubeCluster` alone waits for ever for a pod that cannot start, and leaves the resource behind when interrupted.
"""

import asyncio
import os
from collections.abc import Coroutine
from contextlib import suppress
from time import monotonic, sleep
from typing import Any, Self, TypeVar

import kr8s
from dask_kubernetes.operator import KubeCluster
from distributed.utils import LoopRunner
from kr8s.asyncio.objects import Pod

from ensemble.base.errors import RunError
from ensemble.clusters.cluster import QUIET_SECONDS, logger, tallied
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

    def __init__(self, manifest: dict[str, Any]) -> None:
        self.manifest = manifest
        self.name = manifest["metadata"]["name"]
        self.namespace = manifest["metadata"].get("namespace")
        self.states: dict[str, list[str]] = {}
        self.cluster: KubeCluster | None = None
        self.tasks: list[asyncio.Task[Any]] = []
        self.runner = LoopRunner()

    def __enter__(self) -> Self:
        self.runner.start()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self.cluster is not None:
                self._wait(self._delete(self.cluster))
        except Exception as error:
            command = f"kubectl delete daskcluster {self.name} --namespace {self.namespace}"
            logger.warning("the pods may be left (%s). Release them with: %s", _reason(error), command)
        finally:
            self.runner.stop()

    def start(self, seconds: float) -> str:
        """Create the resource, and return the address of its scheduler once that is up."""
        began, told = monotonic(), ""
        try:
            starting = self._wait(self._create(seconds))
            while not starting.done():
                state = self.state("scheduler")
                if monotonic() - began > seconds:
                    raise RunError(f"the scheduler did not start within `start_timeout`: {state}")
                if state != told and monotonic() - began > QUIET_SECONDS:
                    logger.warning("waiting for the scheduler: %s", told := state)
                sleep(0.2)
            return starting.result().scheduler_address
        except RunError:
            raise
        except Exception as error:
            raise RunError(
                f"Kubernetes did not start the cluster: {_reason(error)}. "
                "Check that `kubectl get daskclusters` works: it needs your kubeconfig and the Dask operator"
            ) from None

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

    async def _create(self, seconds: float) -> asyncio.Task[KubeCluster]:
        self.api = await kr8s.asyncio.api()
        self.namespace = self.namespace or self.api.namespace
        await self._read_states()
        self.cluster = KubeCluster(
            custom_cluster_spec=self.manifest,
            namespace=self.namespace,
            # Inside Kubernetes the service has a name. Outside, looking it up would only take time.
            port_forward_cluster_ip="KUBERNETES_SERVICE_HOST" not in os.environ,
            resource_timeout=seconds + REQUEST_SECONDS,
            shutdown_on_close=False,
            asynchronous=True,
            loop=self.runner.loop,
            quiet=True,
        )
        self.tasks = [asyncio.ensure_future(self.cluster), asyncio.create_task(self._follow())]
        return self.tasks[0]

    async def _follow(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            # A run does not need the API server once its workers are up.
            with suppress(Exception):
                await self._read_states()

    async def _read_states(self) -> None:
        states: dict[str, list[str]] = {}
        ours = f"dask.org/cluster-name={self.name}"
        async for pod in self.api.get(Pod, namespace=self.namespace, label_selector=ours):
            component = pod["metadata"]["labels"].get("dask.org/component")
            states.setdefault(component, []).append(_pod_state(dict(pod["status"])))
        self.states = states

    async def _delete(self, cluster: KubeCluster) -> None:
        for task in self.tasks:
            task.cancel()
        await asyncio.wait(self.tasks, timeout=POLL_SECONDS)
        with suppress(Exception):
            await asyncio.wait_for(cluster.close(), POLL_SECONDS)
        request = {"version": self.manifest["apiVersion"], "namespace": self.namespace, "raise_for_status": False}
        async with self.api.call_api("DELETE", url=f"daskclusters/{self.name}", **request) as response:
            if response.status_code != 404:
                response.raise_for_status()


def _reason(error: Exception) -> str:
    """The API server's own words say more than the HTTP error beneath them."""
    return str(error) if isinstance(error, kr8s.ServerError) else first_cause(error)


def _pod_state(status: dict[str, Any]) -> str:
    """Word why a pod is not running, as `kubectl describe` would."""
    waits = [container.get("state", {}).get("waiting") for container in status.get("containerStatuses", [])]
    waits += [
        each for each in status.get("conditions", []) if (each["type"], each["status"]) == ("PodScheduled", "False")
    ]
    for wait in filter(None, waits):
        return wait.get("reason", "Pending") + (f" ({wait['message']})" if wait.get("message") else "")
    return status.get("phase", "Pending")
