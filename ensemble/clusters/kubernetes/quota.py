"""How many workers a namespace's quotas have room for."""

from fractions import Fraction
from typing import Any, NamedTuple

from dask.utils import parse_bytes

from ensemble.base.errors import RunError

_RARE_UNITS = {"m": "1e-3", "u": "1e-6", "n": "1e-9", "Ei": str(2**60), "E": "1e18"}


class Room(NamedTuple):
    """The workers that fit beside the scheduler, and the words for the limit that allows no more."""

    workers: int
    limit: str


def room(quotas: list[dict[str, Any]], manifest: dict[str, Any], *, now: bool = False) -> Room | None:
    """Return the room under the tightest limit: in an empty namespace, or `now`. It is None without a limit.

    A quota with scopes may not apply to these pods, and is left to the server.
    """
    scheduler, worker = (_needs(manifest["spec"][role]["spec"]) for role in ("scheduler", "worker"))
    rooms = []
    for quota in quotas:
        if quota["spec"].get("scopes") or quota["spec"].get("scopeSelector"):
            continue
        for key, hard in quota["spec"].get("hard", {}).items():
            if key in worker:
                used = quota.get("status", {}).get("used", {}).get(key, "0") if now else "0"
                workers = (_amount(hard) - _amount(used) - _amount(scheduler[key])) // _amount(worker[key])
                limit = f"the quota {quota['metadata']['name']!r} allows {key}={hard}"
                limit += f", of which {used} is in use" * (used != "0")
                limit += f"; the scheduler needs {scheduler[key]}, and each worker {worker[key]}"
                rooms.append(Room(max(workers, 0), limit))
    return min(rooms, default=None)


def require(found: Room | None) -> None:
    if found and not found.workers:
        raise RunError(f"the namespace has no room for the scheduler and one worker: {found.limit}")


def _needs(pod: dict[str, Any]) -> dict[str, str]:
    """Return what a pod counts for, under each name that a quota may use. Each pod has a Deployment of its own."""
    resources = pod["containers"][0]["resources"]
    counts = dict.fromkeys(("pods", "count/pods", "count/deployments.apps", "count/replicasets.apps"), "1")
    named = {f"{side}.{name}": amount for side, amounts in resources.items() for name, amount in amounts.items()}
    return counts | resources["requests"] | named


def _amount(quantity: str) -> Fraction:
    """Read a quantity as the server writes it, such as 1500m, 2Gi or 1e3."""
    for suffix, size in _RARE_UNITS.items():
        if quantity.endswith(suffix):
            return Fraction(quantity.removesuffix(suffix)) * Fraction(size)
    return Fraction(parse_bytes(quantity))
