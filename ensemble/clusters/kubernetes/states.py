"""Words why pods are not running, and tells the causes that will pass from those that will not."""

import re
from typing import Any, NamedTuple

from ensemble.base.errors import RunError
from ensemble.clusters.cluster import tallied

CRASHING = "CrashLoopBackOff"
BAD_IMAGE = ("ImagePullBackOff", "InvalidImageName", "ErrImageNeverPull", "CreateContainerConfigError", CRASHING)
# A quota that is used up may be freed, and a webhook may come back. These refusals last.
LASTING_REFUSAL = re.compile(r"must specify|is invalid|usage per (Container|Pod)|ratio per|violates PodSecurity")


class Pod(NamedTuple):
    """What matters of a pod's status."""

    name: str
    state: str
    ready: bool
    restarts: int

    @classmethod
    def of(cls, pod: dict[str, Any]) -> "Pod":
        status = pod["status"]
        containers = status.get("containerStatuses", [])
        waits = [container.get("state", {}).get("waiting") for container in containers]
        wait = next(filter(None, waits + _conditions(pod, "PodScheduled", "False")), None)
        state = status.get("phase", "Pending")
        if wait:
            state = wait.get("reason", "Pending")
            # The message of a crash names the pod, so no two would be tallied together.
            ends = [each["lastState"]["terminated"] for each in containers if "terminated" in each.get("lastState", {})]
            crash = state == CRASHING and ends and f"{ends[0].get('reason')}, status {ends[0]['exitCode']}"
            state += f" ({detail})" if (detail := crash or wait.get("message")) else ""
        restarts = sum(container.get("restartCount", 0) for container in containers)
        return cls(pod["metadata"]["name"], state, bool(_conditions(pod, "Ready", "True")), restarts)


def refusals(deployments: list[dict[str, Any]]) -> list[str]:
    """Return why the server has refused each Deployment's pod, without the pod's name."""
    failures = [each for deployment in deployments for each in _conditions(deployment, "ReplicaFailure", "True")]
    return [re.sub(r'^[Pp]ods? "[^"]*" (is forbidden: )?', "", each.get("message", "")) for each in failures]


def describe(component: str, pods: list[Pod], refused: list[str]) -> str:
    if not pods and not refused:
        return f"there is no {component} pod yet (is the Dask operator running, and is there quota?)"
    return f"{component} pods: {tallied([pod.state for pod in pods] + [f'refused ({why})' for why in refused])}"


def require_hope(component: str, pods: list[Pod], refused: list[str], excused: dict[str, int]) -> None:
    """Raise `RunError` if none of the pods can ever start.

    A worker ends when it finds no scheduler. So `excused` gives the restarts of each pod that say nothing of its image.
    """

    def is_hopeless(pod: Pod) -> bool:
        blameless = pod.state.startswith(CRASHING) and pod.restarts <= excused.get(pod.name, -1)
        return pod.state.startswith(BAD_IMAGE) and not blameless

    if pods and all(map(is_hopeless, pods)):
        advice = "Check `image`, and that it holds this flarepile"
    elif refused and not pods and all(map(LASTING_REFUSAL.search, refused)):
        advice = "Check `memory`, `scheduler_memory` and `cpu_limit` against the namespace's rules"
    else:
        return
    raise RunError(f"Kubernetes cannot start the {describe(component, pods, refused)}. {advice}")


def _conditions(resource: dict[str, Any], kind: str, value: str) -> list[dict[str, Any]]:
    conditions = resource.get("status", {}).get("conditions", [])
    return [each for each in conditions if (each["type"], each["status"]) == (kind, value)]
