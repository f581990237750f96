import asyncio
import logging
import threading
import time
from importlib.resources import files
from urllib.error import HTTPError

import jsonschema
import kubernetes_validate
import numba
import pytest
import yaml
from dask_kubernetes.operator.controller import controller

from ensemble.assimilation.live_table import Tally
from ensemble.base.errors import RunError
from ensemble.base.package_files import shipped
from ensemble.clusters import connect
from ensemble.clusters.kubernetes.cluster import USER, Kubernetes
from tests.ensemble.clusters.kubernetes.stand_in import POD_IP, Operator, direct
from tests.ensemble.clusters.processes import keep_checking, listening, until
from tests.ensemble.clusters.relay import Relay

FULL = {
    "namespace": "solar",
    "memory": "2GB",
    "environment": {"NOTE": "costs $(PRICE)"},
    "node_selector": {"kubernetes.io/arch": "amd64"},
    "image_pull_secret": "registry",
}


def operators_schema():
    file = files("dask_kubernetes") / "operator/deployment/helm/dask-kubernetes-operator/crds/daskcluster.yaml"
    definition = yaml.load(file.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return definition["spec"]["versions"][0]["schema"]["openAPIV3Schema"]


@pytest.mark.parametrize("options", [{}, FULL])
def test_the_manifest_is_valid_for_the_operator_and_for_kubernetes(options):
    manifest = yaml.safe_load(Kubernetes(image="flarepile:1", **options).describe())
    validator = jsonschema.Draft4Validator(operators_schema())
    validator.validate(manifest)
    spec = manifest["spec"]
    parts = [("Pod", spec[role]["spec"]) for role in ("scheduler", "worker")] + [
        ("Service", spec["scheduler"]["service"])
    ]
    for kind, part in parts:
        resource = {"apiVersion": "v1", "kind": kind, "metadata": {"name": "a"}, "spec": part}
        kubernetes_validate.validate(resource, kubernetes_validate.latest_version(), strict=True)
    spec["worker"]["replicas"] = "four"
    assert not validator.is_valid(manifest)


def test_values_are_written_as_kubernetes_reads_them():
    text = Kubernetes(image="flarepile:1", **FULL).describe()
    (container,) = yaml.safe_load(text)["spec"]["worker"]["spec"]["containers"]
    assert container["resources"]["limits"] == {"memory": "1908Mi"}
    assert container["args"][container["args"].index("--memory-limit") + 1] == str(2 * 10**9 - 128 * 2**20)
    assert {"name": "NOTE", "value": "costs $$(PRICE)"} in container["env"]
    assert f"numba=={numba.__version__} " in text


@pytest.mark.parametrize(("idle", "seconds"), [("1m", 660), ("1h", 3600), ("0s", 0)])
def test_a_cluster_is_kept_while_its_client_tries_to_reach_it(idle, seconds):
    assert Kubernetes(image="a", idle_timeout=idle).manifest("a")["spec"]["idleTimeout"] == seconds


def test_the_image_runs_as_the_pods_user():
    assert f"\nUSER {USER}\n" in shipped("deploy/Dockerfile").read_text()


def point_kubeconfig_at(port, folder, monkeypatch):
    kubeconfig = {
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test", "namespace": "solar"}}],
        "clusters": [{"name": "test", "cluster": {"server": f"http://127.0.0.1:{port}"}}],
        "users": [{"name": "test", "user": {"token": "test"}}],
    }
    (folder / "kubeconfig").write_text(yaml.safe_dump(kubeconfig))
    monkeypatch.setenv("KUBECONFIG", str(folder / "kubeconfig"))
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def operator(processes, tmp_path, monkeypatch):
    monkeypatch.setattr("ensemble.clusters.kubernetes.pods.POLL_SECONDS", 0.2)
    monkeypatch.delenv("KUBERNETES_SERVICE_HOST", raising=False)
    with Operator(processes) as server, Relay(server.server_port) as server.relay:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        point_kubeconfig_at(server.relay.port, tmp_path, monkeypatch)
        yield server
        server.shutdown()
    assert server.resource is None or server.deleted == [server.resource["metadata"]["name"]]


def test_the_pods_commands_run_an_ensemble_through_a_cut_and_show_no_page_to_others(
    operator, gives_the_local_tables, monkeypatch, caplog
):
    add, answers = Tally.add, []

    def idle_since():
        """Run the operator's own check, with only the pod's HTTP port to ask at."""

        async def address(*_, port_name, **__):
            return f"http://{POD_IP}:{operator.ports[port_name]}"

        monkeypatch.setattr(controller, "get_scheduler_address", address)
        return asyncio.run(controller.check_scheduler_idle("scheduler", "solar", logging.getLogger()))

    def cut_once(*arguments):
        if not answers:
            answers.append(idle_since())
            with operator.relay.cut():
                time.sleep(1)
        answers.append(operator.deleted.copy())
        add(*arguments)

    monkeypatch.setattr(Tally, "add", cut_once)
    gives_the_local_tables(Kubernetes(image="flarepile:1", workers=1))
    assert answers == [0, *[[]] * 6]
    assert not [record for record in caplog.records if record.name == "asyncio"]

    dashboard = operator.ports["http-dashboard"]
    assert direct.open(f"http://127.0.0.1:{dashboard}/status").status == 200
    for page in ("status", "info/main/workers.html", "json/identity.json"):
        with pytest.raises(HTTPError, match="404"):
            direct.open(f"http://{POD_IP}:{dashboard}/{page}")
    worker = operator.pods["worker"]
    assert {host for each in [worker, *worker.children()] for host, _ in listening(each.pid)} == {"127.0.0.1"}
    assert until(idle_since) > 0


def test_workers_that_cannot_start_are_an_error(operator, caplog, monkeypatch):
    monkeypatch.setattr("ensemble.clusters.connection.QUIET_SECONDS", 0)
    operator.stuck = {"worker": "ContainerCreating"}
    with connect(Kubernetes(image="flarepile:1")) as connection:
        assert direct.open(connection.dashboard_link).status == 200
        keep_checking(connection, lambda: "waiting for workers: worker pods: 1 ContainerCreating" in caplog.text)
        operator.stuck = {"worker": "CrashLoopBackOff"}
        with pytest.raises(RunError, match="cannot start the worker pods: 1 CrashLoopBackOff"):
            keep_checking(connection)


@pytest.mark.parametrize(
    ("reason", "timeout", "words"),
    [("ImagePullBackOff", "1m", "Check `image`"), ("ContainerCreating", "2s", "within `start_timeout`")],
)
def test_a_scheduler_that_does_not_start_is_an_error(operator, reason, timeout, words):
    operator.stuck = {"scheduler": reason, "worker": reason}
    with pytest.raises(RunError, match=words), connect(Kubernetes(image="flarepile:1", start_timeout=timeout)):
        pass


def test_a_missing_operator_is_an_error(operator):
    operator.installed = False
    with pytest.raises(RunError, match=r"could not find .* the Dask operator"), connect(Kubernetes(image="a")):
        pass


def test_an_unreachable_api_server_is_an_error(closed_port, tmp_path, monkeypatch):
    point_kubeconfig_at(closed_port, tmp_path, monkeypatch)
    with pytest.raises(RunError, match="your kubeconfig"), connect(Kubernetes(image="a")):
        pass
