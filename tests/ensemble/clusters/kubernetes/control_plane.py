"""The administrator's side of `.ci/kubernetes`: its keys, the operator's installation, and requests to the server."""

import base64
import os
import re
import secrets
import ssl
import subprocess
import sys
import time
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import httpx
import yaml

HOME = Path(os.environ.get("FLAREPILE_TEST_KUBERNETES", ""))
ADDRESS, PORT = "10.244.0.1", 6443
SERVER = f"https://{ADDRESS}:{PORT}"
PATIENCE = 300
DASK = "/apis/kubernetes.dask.org/v1"


@cache
def session():
    token = yaml.safe_load((HOME / "admin.yaml").read_text())["users"][0]["user"]["token"]
    tls = ssl.create_default_context(cafile=HOME / "ca.crt")
    return httpx.Client(base_url=SERVER, headers={"Authorization": f"Bearer {token}"}, verify=tls, timeout=60)


def call(method, path, body=None, **parameters):
    headers = {"Content-Type": "application/merge-patch+json"} if method == "PATCH" else {}
    response = session().request(method, path, json=body, params=parameters, headers=headers)
    if response.is_error:
        raise httpx.HTTPError(f"{method} {path}: {response.text}")
    return response.json() if "json" in response.headers["Content-Type"] else response.text


def create(resource, namespace=None):
    version, kind = resource["apiVersion"], resource["kind"].lower()
    plural = kind[:-1] + "ies" if kind.endswith("y") else kind + "s"
    place = f"/namespaces/{namespace}" if namespace else ""
    return call("POST", f"/{'api' if version == 'v1' else 'apis'}/{version}{place}/{plural}", resource)


def core(kind, name, **fields):
    return {"apiVersion": "v1", "kind": kind, "metadata": {"name": name}} | fields


def eventually(condition, seconds=PATIENCE):
    """Return the first true value of `condition()`. A request that fails meanwhile counts as false."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if value := condition():
                return value
        except httpx.HTTPError as error:
            value = error
        assert time.monotonic() < deadline, f"waited in vain: {value!r}"
        time.sleep(0.3)


def pid_of(server):
    return int((HOME / f"{server}.pid").read_text())


def write_kubeconfig(file, user, namespace="default", server=SERVER):
    authority = base64.b64encode((HOME / "ca.crt").read_bytes()).decode()
    values = {
        "apiVersion": "v1",
        "kind": "Config",
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test", "namespace": namespace}}],
        "clusters": [{"name": "test", "cluster": {"server": server, "certificate-authority-data": authority}}],
        "users": [{"name": "test", "user": user}],
    }
    file.write_text(yaml.safe_dump(values))


def certify(name, *options):
    key = ["-newkey", "rsa:2048", "-nodes", "-keyout", f"{name}.key"]
    command = ["openssl", "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.crt", *options]
    subprocess.run(command, cwd=HOME, check=True, capture_output=True)


def keys():
    certify("ca", "-addext", "keyUsage=keyCertSign")
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    certify("server", *signed, "-addext", f"subjectAltName=IP:{ADDRESS},IP:127.0.0.1")
    certify("physicist", *signed)
    with (HOME / "tokens.csv").open("w") as tokens:
        for name, group in ("admin", "system:masters"), ("operator", "operators"):
            print(token := secrets.token_hex(16), name, name, group, sep=",", file=tokens)
            write_kubeconfig(HOME / f"{name}.yaml", {"token": token})


def install():
    """Install what the operator's Helm chart does: its resources, and the rights that it runs with."""
    eventually(lambda: call("GET", "/readyz"))
    chart = Path(find_spec("dask_kubernetes").origin).parent / "operator/deployment/helm/dask-kubernetes-operator"
    for file in chart.glob("crds/*.yaml"):
        create(yaml.load(file.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    role = yaml.safe_load(re.sub(r"\{\{.*?\}\}", "", (chart / "templates/clusterrole.yaml").read_text()))
    create(role := role | {"metadata": {"name": "operator"}})
    binding = {
        "kind": "ClusterRoleBinding",
        "roleRef": {"kind": "ClusterRole", "name": "operator"},
        "subjects": [{"kind": "User", "name": "operator"}],
    }
    create({key: role[key] for key in ("apiVersion", "metadata")} | binding)
    eventually(lambda: len({each["kind"] for each in call("GET", DASK)["resources"]} - {"Scale"}) == 4)


def wait():
    eventually(lambda: call("GET", "/api/v1/namespaces/default/serviceaccounts/default").get("secrets"))
    eventually(lambda: call("GET", "/api/v1/nodes/node"))
    eventually(lambda: "Initial authentication has finished" in (HOME / "operator.log").read_text())


if __name__ == "__main__":
    {"keys": keys, "install": install, "await": wait}[sys.argv[1]]()
