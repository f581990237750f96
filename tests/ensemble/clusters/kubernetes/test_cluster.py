from importlib.resources import files

import jsonschema
import kubernetes_validate
import numba
import pytest
import yaml

import ensemble
from ensemble.base.errors import InputError
from ensemble.base.options import checked
from ensemble.base.package_files import shipped
from ensemble.clusters.kubernetes.cluster import USER, Kubernetes

FULL = {
    "namespace": "solar",
    "memory": "2GB",
    "environment": {"NOTE": "costs $(PRICE)"},
    "node_selector": {"kubernetes.io/arch": "amd64"},
    "image_pull_secret": "registry",
    "image_pull_policy": "Always",
    "cpu_limit": False,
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
    assert container["imagePullPolicy"] == "Always"
    assert container["args"][container["args"].index("--memory-limit") + 1] == str(2 * 10**9 - 128 * 2**20)
    assert {"name": "NOTE", "value": "costs $$(PRICE)"} in container["env"]
    assert f"numba=={numba.__version__} " in text


@pytest.mark.parametrize(("idle", "seconds"), [("1m", 660), ("1h", 3600), ("0s", 0)])
def test_a_cluster_is_kept_while_its_client_tries_to_reach_it(idle, seconds):
    assert Kubernetes(image="a", idle_timeout=idle).manifest("a")["spec"]["idleTimeout"] == seconds


def test_the_image_runs_as_the_pods_user():
    assert f"\nUSER {USER}\n" in shipped("deploy/Dockerfile").read_text()


def test_by_default_pods_are_limited_to_their_core_and_the_pull_policy_is_left_to_kubernetes():
    for role in "scheduler", "worker":
        (container,) = Kubernetes(image="a").manifest("a")["spec"][role]["spec"]["containers"]
        assert container["resources"]["limits"] == container["resources"]["requests"]
        assert "imagePullPolicy" not in container


@pytest.mark.parametrize(
    "labels",
    [{"pool": "big nodes"}, {"pool": "a" * 64}, {"pool": "é"}, {"a/b/c": "x"}, {"Site.org/pool": "x"}, {"pool-": "x"}],
)
def test_labels_that_kubernetes_would_refuse_are_refused_at_once(labels):
    with pytest.raises(InputError, match=r"node_selector.*a label's"):
        checked(Kubernetes, {"image": "a", "node_selector": labels}, "cluster.yaml")


def test_labels_that_kubernetes_takes_are_kept():
    labels = {"node-role.kubernetes.io/worker": "", "Pool_1": "m5.Large", "a" * 63: "0"}
    assert Kubernetes(image="a", node_selector=labels).node_selector == labels


def test_init_writes_manifests_that_are_valid_for_the_latest_kubernetes(tmp_path):
    written = [file for file in ensemble.init(tmp_path) if file.name.startswith("kubernetes-")]
    resources = [each for file in written for each in yaml.safe_load_all(file.read_text())]
    kinds = {"Role", "RoleBinding", "ServiceAccount", "NetworkPolicy", "PersistentVolumeClaim", "Job"}
    assert {each["kind"] for each in resources} == kinds
    for resource in resources:
        kubernetes_validate.validate(resource, kubernetes_validate.latest_version(), strict=True)
