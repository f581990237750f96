"""The links that `doctor` tries for a Kubernetes file."""

import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

import yaml

import ensemble
from ensemble.base.errors import RunError
from ensemble.base.package_files import shipped
from ensemble.clusters.kubernetes import quota
from ensemble.clusters.kubernetes.api import Api
from ensemble.clusters.kubernetes.cluster import Kubernetes
from ensemble.clusters.kubernetes.lifetime import dask_cluster
from ensemble.clusters.kubernetes.pods import Pods
from ensemble.clusters.quantities import to_seconds
from ensemble.clusters.settings import settings_applied
from ensemble.clusters.version_check import guard
from ensemble.remote.agent.controllers import comes_true
from ensemble.store import Results

OPERATOR_SECONDS = 60.0


def try_kubernetes(
    cluster: Kubernetes,
    trial: dict[str, Any],
    trying: Callable[[str], AbstractContextManager[None]],
    found: dict[str, str],
) -> None:
    """Try each link within `trying(name)`, and put into `found` what there is to say of it. One worker is started."""
    seconds = to_seconds(cluster.start_timeout)
    with settings_applied(), ExitStack() as stack:
        with trying("context"):
            api = stack.enter_context(Api(cluster.namespace))
            version = api.wait(api.call("GET", "/version")).get("gitVersion")
            found["context"] = f"{api.context.name}: namespace {api.namespace} at {api.server}, Kubernetes {version}"
        with trying("rights"):
            if lacking := api.wait(_lacking_rights(api)):
                raise RunError(
                    f"in the namespace {api.namespace}, this account may not {', '.join(lacking)}. "
                    "Have it bound to the Role in kubernetes-role.yaml, which `flarepile init` writes"
                )
            found["rights"] = "all that kubernetes-role.yaml grants"
        with trying("quota"):
            found["quota"] = _room(api, cluster)
        with trying("operator"):
            manifest = stack.enter_context(dask_cluster(api, cluster.model_copy(update={"workers": 1}).manifest))
            pods = stack.enter_context(Pods(api, manifest))
            if not comes_true(lambda: pods.begun, min(seconds, OPERATOR_SECONDS)):
                raise RunError(f"it has made no Deployment for {pods.name}. See whether it runs, and read its log")
            found["operator"] = f"took up the DaskCluster {pods.name}"
        with trying("image"):
            connection = stack.enter_context(pods.connect(seconds, 0))
            guard(connection, connection.client)
            found["image"] = f"{cluster.image} runs a scheduler with this client's code"
        with trying("worker"):

            def has_worker() -> bool:
                connection.check()
                return connection.has_had_workers

            if not comes_true(has_worker, seconds):
                raise RunError(f"none started within `start_timeout`: {pods.state('worker')}")
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()), "doctor")
            ensemble.run(trial | {"observations": {"count": 1}}, folder, client=connection.client, progress=False)
            results = Results(folder)
            if not len(results.table("runs")):
                raise RunError("".join(results.table("failures")["traceback"]) or "no member was saved")
            found["worker"] = "computed a member"


async def _lacking_rights(api: Api) -> list[str]:
    documents = yaml.safe_load_all(shipped("deploy/kubernetes-role.yaml").read_text("utf-8"))
    lacking = []
    for rule in next(each for each in documents if each["kind"] == "Role")["rules"]:
        (group,), (name,) = rule["apiGroups"], rule["resources"]
        resource, _, part = name.partition("/")
        where = {"namespace": api.namespace, "group": group, "resource": resource, "subresource": part}
        for verb in rule["verbs"]:
            right = where | {"verb": verb}
            path = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews"
            if not (await api.call("POST", path, json={"spec": {"resourceAttributes": right}}))["status"]["allowed"]:
                lacking.append(f"{verb} {name}")
    return lacking


def _room(api: Api, cluster: Kubernetes) -> str:
    room = quota.room(api.wait(api.items("resourcequotas")), cluster.manifest("flarepile"), now=True)
    quota.require(room)
    if room is None:
        return "none limits these pods"
    return f"room for {min(room.workers, cluster.workers)} of {cluster.workers} workers: {room.limit}"
