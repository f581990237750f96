import asyncio
import logging
import threading
from importlib.resources import files
from urllib.error import HTTPError

import jsonschema
import kubernetes_validate
import numba
import pytest
import yaml
from dask_kubernetes.operator.controller import controller

from ensemble.base.errors import RunError
from ensemble.base.package_files import shipped
from ensemble.clusters import connect
from ensemble.clusters.kubernetes.cluster import USER, Kubernetes
from tests.ensemble.clusters.kubernetes.stand_in import POD_IP, Operator, direct
from tests.ensemble.clusters.processes import keep_checking, listening, until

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
    assert {"name": "NOTE", "value": "costs $$(PRICE)"} in container["env"]
    assert f"numba=={numba.__version__} " in text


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
    with Operator(processes) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        point_kubeconfig_at(server.server_port, tmp_path, monkeypatch)
        yield server
        server.shutdown()
    assert server.resource is None or server.deleted == [server.resource["metadata"]["name"]]


def test_the_pods_commands_run_an_ensemble_and_show_no_page_to_others(operator, gives_the_local_tables, monkeypatch):
    gives_the_local_tables(Kubernetes(image="flarepile:1", workers=1))

    dashboard = operator.ports["http-dashboard"]
    assert direct.open(f"http://127.0.0.1:{dashboard}/status").status == 200
    for page in ("status", "info/main/workers.html", "json/identity.json"):
        with pytest.raises(HTTPError, match="404"):
            direct.open(f"http://{POD_IP}:{dashboard}/{page}")
    worker = operator.pods["worker"]
    assert {host for each in [worker, *worker.children()] for host, _ in listening(each.pid)} == {"127.0.0.1"}

    # The operator's own code, asking at the pod's address, learns that the cluster is idle.
    async def address(*_, port_name="tcp-comm", **__):
        return (
            f"tcp://127.0.0.1:{operator.ports[port_name]}" if port_name == "tcp-comm" else f"tcp://{POD_IP}:{dashboard}"
        )

    monkeypatch.setattr(controller, "get_scheduler_address", address)
    assert until(lambda: asyncio.run(controller.check_scheduler_idle("scheduler", "solar", logging.getLogger()))) > 0


def test_workers_that_cannot_start_are_an_error(operator, caplog, monkeypatch):
    monkeypatch.setattr("ensemble.clusters.cluster.QUIET_SECONDS", 0)
    operator.stuck = {"worker": "ContainerCreating"}
    with connect(Kubernetes(image="flarepile:1")) as connection:
        assert f":{operator.ports['http-dashboard']}/status" in connection.client.dashboard_link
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
