"""A stand-in for Kubernetes on loopback: enough of its API for a run, with local processes for pods."""

import json
import re
import select
import socket
import struct
import sys
import urllib.request
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from dask_kubernetes.operator.controller.controller import build_worker_deployment_spec
from wsproto import ConnectionType, WSConnection, events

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

    def listing(self):
        if self.resource is None:
            return []
        return [self.pod(component) for component in ("scheduler", "worker")]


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
        return 200, {"kind": "List", "metadata": {}, "items": operator.listing()}

    def forward(self):
        """Speak the kubelet's protocol: channel 0 has the data, and each channel starts with the port's number."""
        port = int(parse_qs(urlsplit(self.path).query)["ports"][0])
        target = self.server.ports["tcp-comm" if port == 8786 else "http-dashboard"]
        tunnel = WSConnection(ConnectionType.SERVER)
        tunnel.initiate_upgrade_connection([(k.encode(), v.encode()) for k, v in self.headers.items()], self.path)
        openings = [events.BytesMessage(struct.pack("<BH", channel, port)) for channel in (0, 1)]
        self.connection.sendall(b"".join(map(tunnel.send, [events.AcceptConnection(), *openings])))
        message = b""
        with socket.create_connection(("127.0.0.1", target)) as pod:
            while data := (ready := select.select([pod, self.connection], [], [])[0][0]).recv(65536):
                if ready is pod:
                    self.connection.sendall(tunnel.send(events.BytesMessage(b"\0" + data)))
                    continue
                tunnel.receive_data(data)
                for event in tunnel.events():
                    if isinstance(event, events.Ping):
                        self.connection.sendall(tunnel.send(event.response()))
                    elif isinstance(event, events.CloseConnection):
                        return
                    elif isinstance(event, events.BytesMessage):
                        message += event.data
                        if event.message_finished:
                            pod.sendall(message[1:])
                            message = b""

    def respond(self):
        if "/pods/scheduler/portforward" in self.path:
            with suppress(ConnectionError):
                self.forward()
            return
        status, body = self.answer()
        with suppress(ConnectionError):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    do_GET = do_POST = do_DELETE = respond

    def log_message(self, *_):
        pass
