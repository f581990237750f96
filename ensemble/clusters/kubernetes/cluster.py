"""A scheduler and workers in pods, through the Dask Kubernetes operator."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

import yaml
from pydantic import Field

from ensemble.clusters.cluster import Cluster, require_extra
from ensemble.clusters.connection import Connection
from ensemble.clusters.fingerprint import LIBRARIES, fingerprint
from ensemble.clusters.quantities import (
    NANNY_MEMORY,
    RECONNECT_TIMEOUT,
    Duration,
    Memory,
    Name,
    check_memory,
    matching,
    to_bytes,
    to_seconds,
)
from ensemble.clusters.settings import WORKER_OPTIONS, dask_environment
from model.options import added

Label = Annotated[
    str, matching(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?", "at most 63 small letters, digits and inner dashes")
]
Variable = Annotated[str, matching(r"[A-Za-z_][A-Za-z0-9_]*", "the name of an environment variable")]
_WORD = r"[A-Za-z0-9]([-\w.]{0,61}[A-Za-z0-9])?"
_DOMAIN = r"[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*"
_WORD_RULE = "at most 63 letters, digits and inner dashes, dots or underscores"
NodeKey = Annotated[
    str, matching(rf"(?a)((?=[^/]{{1,253}}/){_DOMAIN}/)?{_WORD}", f"a label's name: {_WORD_RULE}, after any domain/")
]
NodeValue = Annotated[str, matching(rf"(?a)({_WORD})?", f"a label's value: {_WORD_RULE}")]
PORTS = {"tcp-comm": 8786, "http-dashboard": 8787}
USER = 10001


class Kubernetes(Cluster):
    """A Kubernetes cluster that has the Dask operator, reached through the user's kubeconfig."""

    kind: Literal["kubernetes"] = "kubernetes"
    image: Name
    """An image built from deploy/Dockerfile."""
    namespace: Label | None = None
    """By default, the kubeconfig's."""
    workers: int = Field(4, ge=1, le=1000)
    """Worker pods, of one core each."""
    memory: Memory = "1 GiB"
    """Memory of one worker pod."""
    scheduler_memory: Memory = "2 GiB"
    """Memory of the scheduler's pod."""
    environment: dict[Variable, str] = Field(default_factory=dict)
    """Environment variables of every pod."""
    node_selector: dict[NodeKey, NodeValue] = Field(default_factory=dict)
    """Labels of the nodes to run on."""
    image_pull_secret: Name | None = None
    """The secret that opens a private registry."""
    image_pull_policy: Literal["Always", "IfNotPresent", "Never"] | None = added(None)
    """When a node pulls the image. By default only if it lacks the tag, or if that is `latest`."""
    cpu_limit: bool = added(True)
    """Whether a pod is limited to the one core that it asks for, as a quota or a LimitRange may demand."""
    start_timeout: Duration = "10 minutes"
    """How long the scheduler's pod may take to start."""
    idle_timeout: Duration = "10 minutes"
    """The operator deletes a cluster that is idle for this long, as one is whose client was killed."""
    reconnect_timeout: Duration = added(RECONNECT_TIMEOUT)
    """How long to try to reach the scheduler again, if the connection is lost. The pods are kept for as long."""

    def _check_values(self) -> None:
        check_memory("memory", self.memory)
        check_memory("scheduler_memory", self.scheduler_memory)

    def _check_machine(self) -> None:
        require_extra("kubernetes", "dask_kubernetes")

    def _describe(self) -> str:
        versions = fingerprint()
        pins = " ".join(f"{name}=={versions[name]}" for name in LIBRARIES)
        python = f"{sys.version_info.major}.{sys.version_info.minor}"
        build = f'docker build -f deploy/Dockerfile --build-arg PYTHON={python} --build-arg PINS="{pins}"'
        manifest = yaml.safe_dump(self.manifest("flarepile"), sort_keys=False, allow_unicode=True)
        return f"# An image with this client's versions:\n# {build} -t {self.image} .\n{manifest}"

    @contextmanager
    def start(self) -> Iterator[Connection]:
        from ensemble.clusters.kubernetes.api import Api
        from ensemble.clusters.kubernetes.lifetime import dask_cluster
        from ensemble.clusters.kubernetes.pods import Pods

        with (
            Api(self.namespace) as api,
            dask_cluster(api, self.manifest) as manifest,
            Pods(api, manifest) as pods,
            pods.connect(to_seconds(self.start_timeout), to_seconds(self.reconnect_timeout)) as connection,
        ):
            yield connection

    def _idle_seconds(self) -> int:
        """A cluster must outlast its client's tries to reach it, and the last of those. Zero means never deleted."""
        idle = round(to_seconds(self.idle_timeout))
        return idle and max(idle, round(to_seconds(self.reconnect_timeout)) + 60)

    def manifest(self, name: str) -> dict[str, Any]:
        """Return the DaskCluster resource. The operator tells workers their name and the scheduler's address."""
        scheduler = ["dask", "scheduler", "--host", "0.0.0.0", "--port", str(PORTS["tcp-comm"])]
        scheduler += ["--dashboard-address", f"127.0.0.1:{PORTS['http-dashboard']}"]
        scheduler += ["--preload", "ensemble.clusters.kubernetes.health"]
        worker = ["dask", "worker", "--name", "$(DASK_WORKER_NAME)", "--nthreads", "1"]
        worker += ["--memory-limit", str(to_bytes(self.memory) - NANNY_MEMORY), *WORKER_OPTIONS]
        serving = {
            "ports": [{"name": port, "containerPort": number, "protocol": "TCP"} for port, number in PORTS.items()],
            "readinessProbe": {
                "httpGet": {"port": "http-dashboard", "path": "/health"},
                "periodSeconds": 2,
                "timeoutSeconds": 10,
            },
        }
        service = {
            "type": "ClusterIP",
            "selector": {"dask.org/cluster-name": name, "dask.org/component": "scheduler"},
            "ports": [
                {"name": port, "port": number, "targetPort": port, "protocol": "TCP"} for port, number in PORTS.items()
            ],
        }
        return {
            "apiVersion": "kubernetes.dask.org/v1",
            "kind": "DaskCluster",
            "metadata": {"name": name} | ({"namespace": self.namespace} if self.namespace else {}),
            "spec": {
                "idleTimeout": self._idle_seconds(),
                "scheduler": {
                    "spec": self._pod("scheduler", scheduler, self.scheduler_memory, serving),
                    "service": service,
                },
                "worker": {"replicas": self.workers, "spec": self._pod("worker", worker, self.memory, {})},
            },
        }

    def _pod(self, name: str, arguments: list[str], memory: str, more: dict[str, Any]) -> dict[str, Any]:
        # Kubernetes fills in $(NAME), and reads $$ as $.
        variables = [
            {"name": key, "value": value.replace("$", "$$")}
            for key, value in (dask_environment() | self.environment).items()
        ]
        quantity = f"{-(-to_bytes(memory) // 2**20)}Mi"
        limits = {"cpu": "1", "memory": quantity} if self.cpu_limit else {"memory": quantity}
        container = {
            "name": name,
            "image": self.image,
            **({"imagePullPolicy": self.image_pull_policy} if self.image_pull_policy else {}),
            "args": arguments,
            "env": [{"name": "POD_IP", "valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}, *variables],
            "resources": {"requests": {"cpu": "1", "memory": quantity}, "limits": limits},
            "securityContext": {
                "allowPrivilegeEscalation": False,
                "readOnlyRootFilesystem": True,
                "capabilities": {"drop": ["ALL"]},
            },
            "volumeMounts": [{"name": "scratch", "mountPath": "/tmp"}],
        }
        return {
            "containers": [container | more],
            "volumes": [{"name": "scratch", "emptyDir": {}}],
            "securityContext": {"runAsNonRoot": True, "runAsUser": USER, "seccompProfile": {"type": "RuntimeDefault"}},
            "automountServiceAccountToken": False,
            "nodeSelector": dict(self.node_selector),
            "imagePullSecrets": [{"name": self.image_pull_secret}] if self.image_pull_secret else [],
        }
