"""Creates a run's DaskCluster, and deletes it and any that a killed run has left.

`KubeCluster` waits for ever for a pod that cannot start, and leaves the resource behind when interrupted.
"""

import asyncio
import hashlib
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any

from ensemble.base.errors import RunError
from ensemble.clusters.connection import BackOff, logger
from ensemble.clusters.kubernetes import quota
from ensemble.clusters.kubernetes.api import Api, ApiError
from ensemble.clusters.run_folders import run_folder

DELETE_SECONDS = 30.0
"""How long to try to delete a cluster, and then to wait for the operator to let go of it."""
JOB_LABEL = "flarepile-job"
NOT_INSTALLED = (
    "the Dask operator is not installed: this Kubernetes knows no DaskCluster. "
    "Install the operator, or choose another context in your kubeconfig"
)


@contextmanager
def dask_cluster(api: Api, manifest_for: Callable[[str], dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Keep a DaskCluster for as long as the context lasts, and give its manifest."""
    with ExitStack() as stack:
        manifest = manifest_for(name := _new_name(api, stack))
        api.wait(_prepare(api, manifest))
        deletion = stack.enter_context(ExitStack())
        deletion.callback(lambda: api.wait(_release(api, name)))
        try:
            api.wait(api.call("POST", "daskclusters", json=manifest))
        except ApiError as error:
            # Without a refusal, the cluster may have been made all the same.
            if 400 <= error.status < 500:
                deletion.pop_all()
            if error.status == 404 and "namespaces" not in str(error):
                raise RunError(NOT_INSTALLED) from None
            raise
        yield manifest


def _new_name(api: Api, stack: ExitStack) -> str:
    """Name the cluster after a folder of this process, by which the next run finds it if this one is killed."""

    def name(folder: str) -> str:
        return folder.replace("_", "0")

    def delete(folder: str) -> None:
        if api.wait(_delete(api, name(folder))):
            logger.warning("deleted the cluster %s, which a killed run had left", name(folder))

    place = f"{api.namespace}-{hashlib.sha256(api.server.encode()).hexdigest()[:12]}"
    try:
        parent = Path.home() / ".flarepile" / "kubernetes" / place
        return name(stack.enter_context(run_folder(parent, None, cancel_jobs=delete)).name)
    except RuntimeError:  # There is no home to write in.
        return f"flarepile-{uuid.uuid4().hex[:8]}"


async def _prepare(api: Api, manifest: dict[str, Any]) -> None:
    # A Job's next try has a new home, so it finds the last one's cluster by a label.
    if job := os.environ.get("FLAREPILE_JOB"):
        manifest["metadata"]["labels"] = {JOB_LABEL: job}
        with suppress(ApiError):
            for left in await api.items("daskclusters", f"{JOB_LABEL}={job}"):
                await _delete(api, left["metadata"]["name"])
    try:
        quota.require(quota.room(await api.items("resourcequotas"), manifest))
    except ApiError as error:
        if error.status != 403:
            raise


async def _delete(api: Api, name: str) -> bool:
    """Return whether there was such a cluster. Deleting in the foreground ends its pods even without the operator."""
    try:
        await api.call("DELETE", f"daskclusters/{name}", json={"propagationPolicy": "Foreground"})
    except ApiError as error:
        if error.status != 404:
            raise
        return False
    return True


async def _release(api: Api, name: str) -> None:
    which, pauses, deadline = f"daskcluster {name} --namespace {api.namespace}", BackOff(), monotonic() + DELETE_SECONDS
    while True:
        try:
            await _delete(api, name)
            break
        except RunError as error:
            pauses.fail()
            if monotonic() + pauses.pause > deadline:
                command = f"kubectl delete {which} --cascade=foreground"
                logger.warning("the pods may be left (%s). Release them with: %s", error, command)
                return
            await asyncio.sleep(pauses.pause)
    if await _is_held(api, name):
        logger.warning(
            "the Dask operator does not answer. Kubernetes was told to delete the pods without it, but the DaskCluster "
            "stays until the operator is back, or until this is run: kubectl patch %s --type merge --patch '%s'",
            which,
            '{"metadata":{"finalizers":null}}',
        )
    # The operator makes the workers' group first, and ties it to the cluster later.
    with suppress(RunError):
        await api.call("DELETE", f"daskworkergroups/{name}-default")


async def _is_held(api: Api, name: str) -> bool:
    """Return whether the operator's finalizer outlasts the wait."""
    pauses, deadline = BackOff(0.25, 3.0), monotonic() + DELETE_SECONDS
    ours = {"fieldSelector": f"metadata.name={name}"}
    with suppress(RunError):
        while found := (await api.call("GET", "daskclusters", params=ours))["items"]:
            if not any("kopf" in finalizer for finalizer in found[0]["metadata"].get("finalizers", [])):
                break
            if monotonic() > deadline:
                return True
            pauses.fail()
            await asyncio.sleep(pauses.pause)
    return False
