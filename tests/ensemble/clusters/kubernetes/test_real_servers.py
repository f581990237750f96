"""Runs on the control plane of `.ci/kubernetes`, as an account that has just the shipped Role."""

import base64
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pandas as pd
import pytest
import yaml

import ensemble
from ensemble.base.errors import RunError
from ensemble.clusters import connect
from ensemble.clusters.kubernetes import api, lifetime
from ensemble.clusters.kubernetes.cluster import Kubernetes
from ensemble.store import Store
from tests.ensemble.clusters.conftest import EXPERIMENT
from tests.ensemble.clusters.kubernetes.control_plane import (
    HOME,
    call,
    core,
    eventually,
    pid_of,
    write_kubeconfig,
)
from tests.ensemble.clusters.kubernetes.namespace import Namespace, manifests
from tests.ensemble.clusters.processes import installed_copy

pytestmark = [
    pytest.mark.skipif("FLAREPILE_TEST_KUBERNETES" not in os.environ, reason="needs .ci/kubernetes"),
    pytest.mark.timeout(1500),
]
STUDY = EXPERIMENT | {"drivers": {"count": 40}}
ONE_WORKER = Kubernetes(image="flarepile:1", workers=1)
UNSCHEDULABLE = Kubernetes(image="flarepile:1", workers=1, node_selector={"pool": "none"})
SMALL_DEFAULTS = core("LimitRange", "small", spec={"limits": [{"type": "Container", "default": {"cpu": "500m"}}]})
LOGIN = """#!/bin/sh
echo 'Touch your key' >&2
echo '{"status": {"token": "'"$(cat "$1")"'"}}'
"""


@pytest.fixture
def namespace(tmp_path, monkeypatch):
    """Each test must also leave nothing behind, and spare the API server."""
    namespace = Namespace()
    write_kubeconfig(tmp_path / "kubeconfig", {"token": namespace.new_token("first")}, namespace.name)
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "kubeconfig"))
    monkeypatch.setenv("HOME", str(tmp_path))
    yield namespace
    try:
        with suppress(AssertionError):
            eventually(lambda: not namespace.left())
        assert not namespace.left()
        assert not list(tmp_path.glob(".flarepile/kubernetes/*/*"))
        print(f"{len(namespace.requests())} requests, at most {namespace.busiest_ten_seconds()} in 10 s")
        assert 0 < namespace.busiest_ten_seconds() <= 50
    finally:
        call("DELETE", namespace.path)


@pytest.fixture(scope="module")
def assert_local_tables(client, tmp_path_factory):
    local = ensemble.run(STUDY, tmp_path_factory.mktemp("local") / "out", client=client)

    def check(folder):
        results = ensemble.open_results(folder)
        assert len(results.table("runs")) == 2 * 40 * 2
        for name in local.tables:
            theirs, ours = (each.table(name).drop(columns="seconds", errors="ignore") for each in (results, local))
            pd.testing.assert_frame_equal(theirs, ours, check_exact=True)

    return check


def listening_in_pod(pid):
    rows = [line.split() for line in Path(f"/proc/{pid}/net/tcp").read_text().splitlines()]
    addresses = [row[1].split(":") for row in rows if row[3] == "0A"]
    return [(socket.inet_ntoa(int(host, 16).to_bytes(4, sys.byteorder)), int(port, 16)) for host, port in addresses]


def test_a_job_outlasts_a_killed_client_under_a_quota_and_a_limit_range(namespace, assert_local_tables):
    """The quota holds the client, the scheduler and one worker, so a killed client's cluster must go."""
    namespace.create(SMALL_DEFAULTS)
    namespace.set_quota({"limits.cpu": "3", "limits.memory": "8Gi"})
    files = {"experiment.yaml": STUDY, "kubernetes.yaml": {"kind": "kubernetes", "image": "flarepile:1", "workers": 1}}
    study = core("ConfigMap", "flarepile-study", data={name: yaml.safe_dump(each) for name, each in files.items()})
    namespace.create(study, *manifests("job"))

    # With its worker held, the first try cannot end before it is killed.
    (worker,) = eventually(lambda: namespace.pods("worker"))
    os.killpg(held := namespace.pid_of(worker), signal.SIGSTOP)
    (first,) = namespace.items("pods", "job-name")
    client, log = namespace.pid_of(first), namespace.file_of(first, "log")
    eventually(lambda: "0 of 80 done" in log.read_text())
    ((host, port),) = listening_in_pod(client)
    assert set(re.findall(r"http://([^/]+)", log.read_text())) <= {f"{host}:{port}"}
    fetch = f"import urllib.request as web; web.urlopen('http://{host}:{port}/status')"
    subprocess.run(["nsenter", f"--target={client}", "--net", sys.executable, "-c", fetch], check=True)
    os.kill(client, signal.SIGKILL)
    os.killpg(held, signal.SIGKILL)

    job = f"/apis/batch/v1/namespaces/{namespace.name}/jobs/flarepile"
    eventually(lambda: call("GET", job)["status"].get("succeeded"), 900)
    assert call("GET", job)["status"]["failed"] == 1
    assert_local_tables(HOME / "volumes" / namespace.name / "flarepile-results" / "run")
    assert not [each for each in namespace.requests() if "portforward?ports=8786" in each["requestURI"]]


def test_workers_beyond_the_quota_are_named_and_pages_are_shown_to_the_client_alone(namespace, caplog):
    # Whichever pod comes first, there is room for the scheduler and one worker.
    namespace.set_quota({"requests.memory": "3Gi"})
    with connect(Kubernetes(image="flarepile:1", workers=2, memory="2 GiB", scheduler_memory="1 GiB")) as connection:
        eventually(lambda: connection.check() or connection.has_had_workers)
        eventually(lambda: connection.check() or "does not admit all 2 workers" in caplog.text)
        assert "exceeded quota: share, requested: requests.memory=2Gi" in caplog.text

        assert httpx.get(connection.dashboard_link, timeout=120).status_code == 200
        outside = f"http://{namespace.pods('scheduler')[0]['status']['podIP']}:8787"
        for page in ("status", "info/main/workers.html", "json/identity.json"):
            assert httpx.get(f"{outside}/{page}", timeout=120).status_code == 404
        assert httpx.get(f"{outside}/api/v1/check_idle", timeout=120).json() == {"idle_since": 0}
        # Only the nanny's and the worker's own ports are open to other pods.
        hosts = [host for host, _ in listening_in_pod(namespace.pid_of(namespace.pods("worker")[0]))]
        assert len(hosts) - hosts.count("127.0.0.1") == 2

        # A browser that keeps asking for the dashboard of a scheduler that has gone.
        namespace.delete_pod("scheduler", gracePeriodSeconds=0)
        for _ in range(300):
            socket.create_connection(("127.0.0.1", urlsplit(connection.dashboard_link).port)).close()
            time.sleep(0.01)


def test_a_quota_without_room_is_named_before_anything_is_made(namespace):
    namespace.set_quota({"limits.cpu": "1500m"})
    with pytest.raises(RunError, match=r"the quota 'share' allows limits\.cpu=1500m"), connect(ONE_WORKER):
        pass
    assert [each["verb"] for each in namespace.requests()] == ["list"]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (core("ResourceQuota", "share", spec={"hard": {"limits.cpu": "8"}}), r"must specify limits\.cpu"),
        (SMALL_DEFAULTS, "must be less than or equal to cpu limit"),
    ],
    ids=["quota", "limit range"],
)
def test_pods_that_the_namespace_refuses_end_the_run(namespace, rule, words):
    namespace.create(rule)
    eventually(lambda: all(each["status"] for each in call("GET", f"{namespace.path}/resourcequotas")["items"]))
    unlimited = ONE_WORKER.model_copy(update={"cpu_limit": False})
    with pytest.raises(RunError, match=f"scheduler pods: 1 refused .*{words}"), connect(unlimited):
        pass


def test_an_image_that_cannot_be_pulled_ends_the_run_and_no_key_is_left(namespace, tmp_path, monkeypatch):
    files = {"client-certificate-data": "physicist.crt", "client-key-data": "physicist.key"}
    user = {key: base64.b64encode((HOME / file).read_bytes()).decode() for key, file in files.items()}
    write_kubeconfig(tmp_path / "kubeconfig", user, namespace.name)
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    with pytest.raises(RunError, match=r"ImagePullBackOff\. Check `image`"), connect(Kubernetes(image="missing")):
        pass
    assert {each["user"]["username"] for each in namespace.requests()} == {"physicist"}
    assert not list(temporary.iterdir())


def test_a_missing_right_is_named(namespace):
    """The other rights are those that runs have always needed."""
    namespace.grant_only(
        [
            {"apiGroups": ["kubernetes.dask.org"], "resources": ["daskclusters"], "verbs": ["create", "delete"]},
            {"apiGroups": [""], "resources": ["pods"], "verbs": ["list"]},
            {"apiGroups": [""], "resources": ["pods/portforward"], "verbs": ["create"]},
        ]
    )
    with pytest.raises(RunError, match=r'403: .* cannot get resource "pods/portforward"'), connect(ONE_WORKER):
        pass
    assert len([each for each in namespace.requests() if "portforward" in each["requestURI"]]) == 1
    with pytest.raises(RunError, match=r"`rights`: .* get pods/portforward, list deployments"):
        ensemble.doctor(ONE_WORKER)


def test_a_missing_operator_is_named(namespace, monkeypatch):
    """The server is asked for a version of the resource that it has no definition of."""
    monkeypatch.setitem(api.GROUPS, "daskclusters", "apis/kubernetes.dask.org/v0")
    with pytest.raises(RunError, match="the Dask operator is not installed"), connect(ONE_WORKER):
        pass


@contextmanager
def operator_down():
    os.kill(operator := pid_of("operator"), signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(operator, signal.SIGCONT)


def test_the_pods_go_even_if_the_operator_is_down(namespace, caplog, monkeypatch):
    monkeypatch.setattr(lifetime, "DELETE_SECONDS", 2)
    with ExitStack() as outage:
        with api.Api(None) as server, lifetime.dask_cluster(server, UNSCHEDULABLE.manifest) as manifest:
            eventually(lambda: namespace.pods("scheduler") and namespace.pods("worker"))
            outage.enter_context(operator_down())
        assert "the Dask operator does not answer" in caplog.text
        assert f"kubectl patch daskcluster {manifest['metadata']['name']} --namespace {namespace.name}" in caplog.text
        eventually(lambda: not namespace.items("pods"))
        assert namespace.items("daskclusters")


def test_the_operator_deletes_a_cluster_that_has_no_client(namespace):
    def soon_idle(name):
        manifest = ONE_WORKER.manifest(name)
        manifest["spec"]["idleTimeout"], manifest["spec"]["worker"]["replicas"] = 1, 0
        return manifest

    with api.Api(None) as server, lifetime.dask_cluster(server, soon_idle):
        eventually(lambda: not namespace.items("daskclusters"))


def test_the_next_run_deletes_the_cluster_of_a_killed_run_only(namespace, processes, tmp_path):
    (tmp_path / "cluster.yaml").write_text(yaml.safe_dump(UNSCHEDULABLE.as_written()))
    waiting = processes.start(sys.executable, "-m", "ensemble", "run", "quick", "--cluster", tmp_path / "cluster.yaml")
    eventually(lambda: namespace.pods("scheduler"))
    (cluster,) = namespace.items("daskclusters")

    def is_kept_by_another_run():
        impatient = UNSCHEDULABLE.model_copy(update={"start_timeout": "0s"})
        with pytest.raises(RunError, match="within `start_timeout`"), connect(impatient):
            pass
        kept = [each["metadata"] for each in namespace.items("daskclusters")]
        return cluster["metadata"]["name"] in [each["name"] for each in kept if "deletionTimestamp" not in each]

    assert is_kept_by_another_run()
    waiting.kill()
    waiting.wait()
    assert not is_kept_by_another_run()


def test_doctor_computes_a_member(namespace):
    namespace.set_quota({"pods": "3"})
    found = ensemble.doctor(Kubernetes(image="flarepile:1"))
    assert list(found) == ["cluster file", "context", "rights", "quota", "operator", "image", "worker"]
    assert found["quota"].startswith("room for 2 of 4 workers")
    assert found["worker"] == "computed a member"


def test_doctor_names_an_image_with_older_code(namespace, tmp_path):
    older = installed_copy(tmp_path / "older")
    with (older / "model" / "options.py").open("a") as file:
        file.write("OLDER = True\n")
    with pytest.raises(RunError, match=r"`image`: the scheduler runs other code .* `image_pull_policy: Always`"):
        ensemble.doctor(Kubernetes(image="flarepile:1", environment={"PYTHONPATH": str(older)}))


def run_with_faults(cluster, folder, faults, monkeypatch):
    """Bring a fault at every 15th result. Fewer are in flight, so the run must recover from one to reach the next."""
    add, waiting = Store.add, list(faults)

    def add_or_disturb(store, *arguments):
        add(store, *arguments)
        if waiting and len(store.done) > 15 * (len(faults) - len(waiting)):
            waiting.pop(0)()

    with monkeypatch.context() as patch:
        patch.setattr(Store, "add", add_or_disturb)
        patch.setattr("ensemble.execution.dispatch.FEWEST_IN_FLIGHT", 4)
        ensemble.run(STUDY, folder, cluster=cluster, progress=True)
    assert not waiting


# This comes last, since the controllers and the operator take a while to find a restarted server.
def test_a_run_outlasts_lost_pods_a_restart_of_the_server_and_a_lapsed_token(
    namespace, assert_local_tables, tmp_path, monkeypatch, capsys, recwarn
):
    token, login, lost = tmp_path / "token", tmp_path / "login", []
    token.write_text(namespace.new_token("second"))
    login.write_text(LOGIN)
    login.chmod(0o700)
    program = {"apiVersion": "client.authentication.k8s.io/v1", "command": "./login", "args": [str(token)]}
    write_kubeconfig(tmp_path / "kubeconfig", {"exec": program}, namespace.name)

    def lose_the_scheduler():
        lost.append(time.monotonic())
        namespace.delete_pod("scheduler", gracePeriodSeconds=0)

    def renew_the_token():
        token.write_text(namespace.new_token("third"))
        call("DELETE", f"{namespace.path}/secrets/second")
        eventually(lambda: any(each.get("responseStatus", {}).get("code") == 401 for each in namespace.requests()))

    def restart_the_server():
        os.kill(old := pid_of("apiserver"), signal.SIGKILL)
        eventually(lambda: pid_of("apiserver") != old)

    faults = [renew_the_token, lambda: namespace.delete_pod("worker"), *[lose_the_scheduler] * 2, restart_the_server]
    run_with_faults(ONE_WORKER, tmp_path / "out", faults, monkeypatch)
    assert_local_tables(tmp_path / "out")
    said = capsys.readouterr().err
    print(f"the scheduler was deleted twice in {lost[1] - lost[0]:.0f} s")
    assert said.count("Connected to the scheduler again") >= 3
    assert said.count("Touch your key") >= 2
    assert not [warning for warning in recwarn if "Mismatch" in warning.category.__name__]
