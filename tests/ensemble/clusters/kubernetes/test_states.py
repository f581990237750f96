from types import SimpleNamespace

import pytest

from ensemble.base.errors import RunError
from ensemble.clusters.kubernetes import quota, states
from ensemble.clusters.kubernetes.cluster import Kubernetes
from ensemble.clusters.kubernetes.pods import Pods

MANIFEST = Kubernetes(image="a", memory="1 GiB", scheduler_memory="2 GiB").manifest("a")


def share(hard, used=None, **spec):
    return {"metadata": {"name": "share"}, "spec": {"hard": hard} | spec, "status": {"used": used or {}}}


@pytest.mark.parametrize(
    ("hard", "workers"),
    [
        ({"cpu": "4"}, 3),
        ({"limits.cpu": "2999m"}, 1),
        ({"requests.cpu": "500m"}, 0),
        ({"limits.memory": "5Gi"}, 3),
        ({"memory": "5G"}, 2),
        ({"requests.memory": "1Ei", "pods": "1k"}, 999),
        ({"count/deployments.apps": "2", "cpu": "1e3"}, 1),
    ],
)
def test_the_room_under_a_quota(hard, workers):
    assert quota.room([share(hard)], MANIFEST).workers == workers


def test_only_the_room_now_counts_what_is_in_use():
    quotas = [share({"cpu": "8"}, {"cpu": "6500m"})]
    assert [quota.room(quotas, MANIFEST, now=now).workers for now in (False, True)] == [7, 0]


def test_a_quota_that_may_not_apply_is_left_to_the_server():
    assert quota.room([share({"pods": "0"}, scopes=["BestEffort"]), share({"secrets": "0"})], MANIFEST) is None


def crashing(restarts):
    container = {
        "state": {"waiting": {"reason": "CrashLoopBackOff", "message": "back-off 10s for the pod w"}},
        "lastState": {"terminated": {"reason": "OOMKilled", "exitCode": 137}},
        "restartCount": restarts,
    }
    return states.Pod.of({"metadata": {"name": "w"}, "status": {"containerStatuses": [container]}})


def test_crashes_from_before_the_scheduler_was_up_are_not_blamed_on_the_image():
    states.require_hope("worker", [crashing(2)], [], {"w": 2})
    with pytest.raises(RunError, match=r"1 CrashLoopBackOff \(OOMKilled, status 137\)\. Check `image`"):
        states.require_hope("worker", [crashing(3)], [], {"w": 2})


def test_crashing_workers_are_waited_for_once_one_has_connected():
    pods, connection = Pods(None, MANIFEST), SimpleNamespace(has_no_workers=lambda: True, has_had_workers=True)
    pods.pods["worker"] = [crashing(5)]
    assert pods._watch(connection).startswith("worker pods: 1 CrashLoopBackOff")
    connection.has_had_workers = False
    with pytest.raises(RunError, match="cannot start the worker pods"):
        pods._watch(connection)


def test_a_quota_that_is_used_up_is_waited_for():
    states.require_hope("worker", [], ["exceeded quota: share, requested: pods=1, used: pods=2, limited: pods=2"], {})
    with pytest.raises(RunError, match="maximum cpu usage"):
        states.require_hope("worker", [], ["maximum cpu usage per Container is 500m, but limit is 1"], {})
