"""A namespace of the real control plane, with an account that has just the shipped Role."""

import base64
import json
import uuid
from bisect import bisect_right
from datetime import datetime

import yaml

from ensemble.base.package_files import shipped
from tests.ensemble.clusters.kubernetes.control_plane import DASK, HOME, call, core, create, eventually

RBAC = "/apis/rbac.authorization.k8s.io/v1"
KINDS = {"daskclusters": DASK, "daskworkergroups": DASK, "deployments": "/apis/apps/v1", "replicasets": "/apis/apps/v1"}
KINDS |= {"pods": "/api/v1", "services": "/api/v1"}


def manifests(name):
    return list(yaml.safe_load_all(shipped(f"deploy/kubernetes-{name}.yaml").read_text()))


class Namespace:
    def __init__(self):
        self.name = f"solar-{uuid.uuid4().hex[:6]}"
        self.path = f"/api/v1/namespaces/{self.name}"
        create(core("Namespace", self.name))
        role, account, binding = manifests("role")
        binding["subjects"].append({"kind": "User", "name": "physicist"})
        self.create(role, account, binding, *manifests("network-policy"))
        for name in "default", "flarepile":
            eventually(lambda name=name: call("GET", f"{self.path}/serviceaccounts/{name}").get("secrets"))

    def create(self, *resources):
        for resource in resources:
            create(resource, self.name)

    def new_token(self, name):
        """Return a token of the account, which lapses when the secret of this name is deleted."""
        secret = core("Secret", name, type="kubernetes.io/service-account-token")
        secret["metadata"]["annotations"] = {"kubernetes.io/service-account.name": "flarepile"}
        self.create(secret)
        token = eventually(lambda: call("GET", f"{self.path}/secrets/{name}").get("data", {}).get("token"))
        return base64.b64decode(token).decode()

    def grant_only(self, rules):
        call("PATCH", f"{RBAC}/namespaces/{self.name}/roles/flarepile", {"rules": rules})

    def set_quota(self, hard):
        self.create(core("ResourceQuota", "share", spec={"hard": hard}))
        eventually(lambda: call("GET", f"{self.path}/resourcequotas/share")["status"].get("used"))

    def items(self, kind, labels="dask.org/cluster-name"):
        labels = "" if kind == "daskclusters" else labels
        return call("GET", f"{KINDS[kind]}/namespaces/{self.name}/{kind}", labelSelector=labels)["items"]

    def pods(self, component):
        return self.items("pods", f"dask.org/component={component}")

    def delete_pod(self, component, **options):
        call("DELETE", f"{self.path}/pods/{self.pods(component)[0]['metadata']['name']}", **options)

    def file_of(self, pod, name):
        return HOME / "pods" / self.name / pod["metadata"]["name"] / name

    def pid_of(self, pod):
        file = self.file_of(pod, "pid")
        return int(eventually(lambda: file.exists() and file.read_text()))

    def left(self):
        return [f"{kind}/{each['metadata']['name']}" for kind in KINDS for each in self.items(kind)]

    def requests(self):
        """Return the audit log's last entry of each request that flarepile has made in this namespace."""
        lines = (HOME / "audit.jsonl").read_text().splitlines()
        entries = [json.loads(line) for line in lines if self.name in line and line.endswith("}")]
        return list({entry["auditID"]: entry for entry in entries if entry.get("userAgent") == "flarepile"}.values())

    def busiest_ten_seconds(self):
        times = sorted(datetime.fromisoformat(each["requestReceivedTimestamp"]).timestamp() for each in self.requests())
        return max((bisect_right(times, time + 10) - index for index, time in enumerate(times)), default=0)
