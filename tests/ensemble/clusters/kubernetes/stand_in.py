"""A stand-in for Kubernetes on loopback: enough of its API for `KubeCluster`, with local processes for pods."""

import json
import re
import socket
import sys
import urllib.request
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from dask_kubernetes.operator.controller.controller import build_worker_deployment_spec

POD_IP = "127.0.0.2"
DISCOVERY = {
    "api": {"versions": ["v1"]},
    "api/v1": {"resources": [{"name": "pods", "singularName": "pod", "kind": "Pod", "namespaced": True}]},
    "apis": {"groups": []},
}
direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Operator(ThreadingHTTPServer):
    """`stuck` gives, by component, the reason why its pods do not start."""

    def __init__(self, processes):
        super().__init__(("127.0.0.1", 0), Handler)
        self.processes = processes
        self.installed = True
        self.stuck = {}
        self.resource = None
        self.deleted = []
        self.pods = {}
        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
            self.ports = {"tcp-comm": one.getsockname()[1], "http-dashboard": other.getsockname()[1]}

    def create(self, resource):
        self.resource = resource | {"status": {"phase": "Running"}}
        spec = resource["spec"]
        self.run("scheduler", spec["scheduler"]["spec"])
        worker = build_worker_deployment_spec("default", "solar", "x", "1", spec["worker"]["spec"], {}, {})
        self.run("worker", worker["spec"]["template"]["spec"], "--host", "127.0.0.1")

    def run(self, component, pod, *more):
        """Run a pod's own command, with only its addresses changed to ones on loopback."""
        if component in self.stuck:
            return
        (container,) = pod["containers"]
        variables = {each["name"]: each.get("value", POD_IP) for each in container["env"]}
        if "DASK_SCHEDULER_ADDRESS" in variables:
            variables["DASK_SCHEDULER_ADDRESS"] = f"tcp://127.0.0.1:{self.ports['tcp-comm']}"
        changes = {"0.0.0.0": "127.0.0.1", "8786": self.ports["tcp-comm"], "8787": self.ports["http-dashboard"]}
        changes |= {f"$({name})": value for name, value in variables.items()}
        pattern = "|".join(map(re.escape, changes))
        program, *words = (re.sub(pattern, lambda found: str(changes[found[0]]), word) for word in container["args"])
        self.pods[component] = self.processes.start(Path(sys.executable).with_name(program), *words, *more, **variables)

    def pod(self, component):
        status = {"phase": "Running", "conditions": []}
        if component in self.stuck:
            status = {
                "phase": "Pending",
                "containerStatuses": [{"state": {"waiting": {"reason": self.stuck[component]}}}],
            }
        elif component == "scheduler":
            probe = self.resource["spec"]["scheduler"]["spec"]["containers"][0]["readinessProbe"]["httpGet"]
            with suppress(OSError), direct.open(f"http://{POD_IP}:{self.ports[probe['port']]}{probe['path']}"):
                status["conditions"] = [{"type": kind, "status": "True"} for kind in ("Ready", "ContainersReady")]
        labels = {"dask.org/component": component}
        return {"metadata": {"name": component, "namespace": "solar", "labels": labels}, "status": status}

    def listing(self, plural, selector):
        if self.resource is None:
            return []
        if plural == "pods":
            components = ["scheduler"] if "scheduler" in selector else ["scheduler", "worker"]
            return [self.pod(component) for component in components]
        if plural == "services":
            # A load balancer's address takes the place of the port-forward.
            ports = [{"name": name, "port": port} for name, port in self.ports.items()]
            spec = self.resource["spec"]["scheduler"]["service"] | {"type": "LoadBalancer", "ports": ports}
            status = {"loadBalancer": {"ingress": [{"ip": "127.0.0.1"}]}}
            metadata = {"name": f"{self.resource['metadata']['name']}-scheduler", "namespace": "solar"}
            return [{"metadata": metadata, "spec": spec, "status": status}]
        return [self.resource]


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        operator, url = self.server, urlsplit(self.path)
        if "version" in url.path:
            return 200, {"major": "1", "minor": "33", "gitVersion": "v1.33.0"}
        if url.path.strip("/") in DISCOVERY:
            return 200, DISCOVERY[url.path.strip("/")]
        plural, _, name = url.path.partition("/namespaces/solar/")[2].partition("/")
        if not plural or (plural == "daskclusters" and not operator.installed):
            return 404, {"message": "the server could not find the requested resource"}
        if self.command == "POST":
            operator.create(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            return 201, operator.resource
        if self.command == "DELETE":
            operator.deleted.append(name)
            return 200, {}
        items = operator.listing(plural, parse_qs(url.query).get("labelSelector", [""])[0])
        if name:
            return (200, items[0]) if items else (404, {"message": "not found"})
        return 200, {"kind": "List", "metadata": {}, "items": items}

    def respond(self):
        status, body = self.answer()
        with suppress(ConnectionError):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    do_GET = do_POST = do_DELETE = respond

    def log_message(self, *_):
        pass
