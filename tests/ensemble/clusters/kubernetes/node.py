"""A stand-in for the one node of `.ci/kubernetes`, in place of the kubelet, kube-proxy and Kubernetes' scheduler.

A pod is a process of this Python's environment, with a network namespace of its own. Its image is not looked at, but
one named `missing` cannot be pulled. Limits, security contexts and network policies are not enforced.
"""

import asyncio
import base64
import ctypes
import itertools
import os
import re
import shlex
import signal
import socket
import ssl
import struct
import subprocess
import sys
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
from aiohttp import web

from tests.ensemble.clusters.kubernetes.control_plane import ADDRESS, HOME, PORT, call, core, create, eventually

KUBELET_PORT = 10250
INHERITED = ("PATH", "FLAREPILE_CACHE", "TMPDIR", "PYTHONDONTWRITEBYTECODE", "OPENBLAS_")
NUMBERS = itertools.count(2)
PODS, SERVICES = {}, {}


class Pod:
    def __init__(self, resource):
        self.resource, self.metadata, self.spec = resource, resource["metadata"], resource["spec"]
        (self.container,) = self.spec["containers"]
        self.space = f"/api/v1/namespaces/{self.metadata['namespace']}"
        self.path = f"{self.space}/pods/{self.metadata['name']}"
        self.folder = HOME / "pods" / self.metadata["namespace"] / self.metadata["name"]
        self.folder.mkdir(parents=True, exist_ok=True)
        self.number = next(NUMBERS)
        self.ip = f"10.244.{self.number // 256}.{self.number % 256}"
        self.holder = self.process = self.reported = self.kill_at = self.ended = None
        self.ready, self.starts, self.start_at = False, 0, 0

    def step(self, resource):
        """Bring the process nearer to what the resource asks for, and report on it."""
        if "deletionTimestamp" in resource["metadata"]:
            if self.stop(resource["metadata"]["deletionGracePeriodSeconds"]):
                call("DELETE", self.path, gracePeriodSeconds=0)
            return
        if self.spec.get("nodeSelector"):
            reason = {"reason": "Unschedulable", "message": "no node has these labels"}
            status = {"conditions": [{"type": "PodScheduled", "status": "False"} | reason]}
        else:
            if not resource["spec"].get("nodeName"):
                call("POST", f"{self.path}/binding", core("Binding", self.metadata["name"], target={"name": "node"}))
            status = self.run()
        if status != self.reported:
            call("PATCH", f"{self.path}/status", {"status": status})
            self.reported = status

    def run(self):
        phase, state = "Running", {"running": {}}
        if self.container["image"] == "missing":
            phase, state = "Pending", {"waiting": {"reason": "ImagePullBackOff"}}
        elif self.process is None:
            if time.monotonic() >= self.start_at:
                self.start()
            else:
                state = {"waiting": {"reason": "CrashLoopBackOff"}}
        elif (code := self.process.poll()) is not None:
            self.signal(signal.SIGKILL)
            self.ready = False
            self.ended = {"exitCode": 128 - code if code < 0 else code, "reason": "Error" if code else "Completed"}
            state = {"terminated": self.ended}
            if self.spec["restartPolicy"] == "Never":
                phase = "Failed" if code else "Succeeded"
            else:
                # As the kubelet does: at once the first time, then after 10 s, 20 s and so on.
                self.process, self.start_at = None, time.monotonic() + (self.starts > 1) * 10 * 2 ** (self.starts - 2)
        elif not self.ready:
            self.ready = self.probe()
        container = {key: self.container[key] for key in ("name", "image")} | {
            "imageID": "",
            "ready": self.ready,
            "restartCount": max(self.starts - 1, 0),
            "state": state,
            "lastState": {"terminated": self.ended} if self.ended else {},
        }
        conditions = [{"type": "Ready", "status": str(self.ready)}]
        return {"phase": phase, "podIP": self.ip, "conditions": conditions, "containerStatuses": [container]}

    def probe(self):
        if not (probe := self.container.get("readinessProbe", {}).get("httpGet")):
            return True
        with suppress(httpx.HTTPError):
            url = f"http://{self.ip}:{self.port(probe['port'])}{probe['path']}"
            return httpx.get(url, timeout=1, verify=False).is_success
        return False

    def port(self, name):
        return next(port["containerPort"] for port in self.container["ports"] if port["name"] == name)

    def start(self):
        if self.holder is None:
            self.make_network()
        variables = {name: value for name, value in os.environ.items() if name.startswith(INHERITED)}
        variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
        variables |= {
            "HOME": str(self.folder),
            "KUBERNETES_SERVICE_HOST": ADDRESS,
            "KUBERNETES_SERVICE_PORT": str(PORT),
        }
        fields = {f"metadata.labels['{key}']": value for key, value in self.metadata["labels"].items()}
        fields["status.podIP"] = self.ip

        def filled(text):
            return re.sub(
                r"\$\$|\$\((\w+)\)", lambda found: variables.get(found[1], found[0]) if found[1] else "$", text
            )

        for each in self.container.get("env", []):
            source = each.get("valueFrom")
            variables[each["name"]] = (
                fields[source["fieldRef"]["fieldPath"]] if source else filled(each.get("value", ""))
            )
        script = " && ".join([*self.mounts(), f"hostname {self.metadata['name'][:63]}", 'exec "$@"'])
        command = [*self.enter, "unshare", "--mount", "--uts", "sh", "-c", script, "sh"]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                command + list(map(filled, self.container["args"])),
                env=variables,
                cwd=self.folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        (self.folder / "pid").write_text(str(self.process.pid))
        self.starts += 1

    def make_network(self):
        """A sleeping process holds the namespace, which outlasts a container's restarts."""
        holder = subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; exec sleep infinity"], stdout=subprocess.PIPE)
        holder.stdout.readline()
        self.holder, self.enter = holder, ["nsenter", "--target", str(holder.pid), "--net"]
        link = f"pod{holder.pid}"
        outside = f"link add {link} type veth peer name eth0 netns {holder.pid}\nlink set {link} master pods up\n"
        inside = (
            f"link set lo up\naddress add {self.ip}/16 dev eth0\nlink set eth0 up\nroute add default via {ADDRESS}\n"
        )
        subprocess.run(["ip", "-batch", "-"], input=outside, text=True, check=True)
        subprocess.run([*self.enter, "ip", "-batch", "-"], input=inside, text=True, check=True)

    def mounts(self):
        """Yield the commands that mount the volumes. An emptyDir is left out: one on /tmp could hide the checkout."""
        volumes, covered = {volume["name"]: volume for volume in self.spec["volumes"]}, set()
        for mount in self.container["volumeMounts"]:
            volume, source, files = volumes[mount["name"]], self.folder / mount["name"], {}
            if "emptyDir" in volume:
                continue
            if claim := volume.get("persistentVolumeClaim"):
                call("GET", f"{self.space}/persistentvolumeclaims/{claim['claimName']}")
                source = HOME / "volumes" / self.metadata["namespace"] / claim["claimName"]
            elif "configMap" in volume:
                data = call("GET", f"{self.space}/configmaps/{volume['configMap']['name']}")["data"]
                files = {name: text.encode() for name, text in data.items()}
            else:
                data = call("GET", f"{self.space}/secrets/{volume['secret']['secretName']}")["data"]
                files = {name: base64.b64decode(text) for name, text in data.items()}
            source.mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                (source / name).write_bytes(content)
            # The mount point is made on a file system of the pod's own, and not on the machine's.
            target = Path(mount["mountPath"])
            top = next(top for top in ("/mnt", "/var/run") if target.is_relative_to(top))
            if top not in covered:
                covered.add(top)
                yield f"mount -n -t tmpfs tmpfs {top}"
            yield shlex.join(["mkdir", "-p", str(target)])
            yield shlex.join(["mount", "-n", "--bind", "-o", "ro" if files else "rw", str(source), str(target)])

    def signal(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def stop(self, grace):
        """Return whether the pod has ended."""
        self.ready = False
        if self.process and self.process.poll() is None:
            if self.kill_at is None:
                self.kill_at = time.monotonic() + grace
                self.process.terminate()
            if time.monotonic() < self.kill_at:
                return False
        if self.process:
            self.signal(signal.SIGKILL)
            self.process.wait()
        if self.holder:
            self.holder.kill()
            self.holder.communicate()
        self.holder = self.process = None
        return True

    def new_socket(self):
        """Return a socket in the pod's network. The thread that makes it stays there, so it is used for no more."""

        def make():
            with Path(f"/proc/{self.holder.pid}/ns/net").open() as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0
            return socket.socket()

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(make).result()


def step_pods():
    resources = {pod["metadata"]["uid"]: pod for pod in call("GET", "/api/v1/pods")["items"]}
    for uid in PODS.keys() - resources.keys():
        PODS.pop(uid).stop(0)
    for uid, resource in resources.items():
        if uid not in PODS:
            PODS[uid] = Pod(resource)
        with suppress(httpx.HTTPError):
            PODS[uid].step(resource)


async def copy(reader, write):
    with suppress(OSError):
        while data := await reader.read(32768):
            await write(data)


async def serve(service):
    """Give a service its names, and pass its connections on to a pod that is ready."""
    name, namespace, spec = service["metadata"]["name"], service["metadata"]["namespace"], service["spec"]

    async def pass_on(reader, writer):
        async def one_way(source, sink):
            async def write(data):
                sink.write(data)
                await sink.drain()

            await copy(source, write)
            sink.close()

        (port,) = (each for each in spec["ports"] if each["port"] == writer.get_extra_info("sockname")[1])
        for pod in list(PODS.values()):
            if pod.ready and spec["selector"].items() <= pod.metadata["labels"].items():
                with suppress(OSError):
                    far_reader, far_writer = await asyncio.open_connection(pod.ip, pod.port(port["targetPort"]))
                    await asyncio.gather(one_way(reader, far_writer), one_way(far_reader, writer))
                break
        writer.close()

    with (HOME / "hosts").open("a") as hosts:
        print(spec["clusterIP"], f"{name}.{namespace}.svc.cluster.local", f"{name}.{namespace}", file=hosts)
    return [await asyncio.start_server(pass_on, spec["clusterIP"], port["port"]) for port in spec["ports"]]


async def step_services():
    listing = await asyncio.to_thread(call, "GET", "/api/v1/services", labelSelector="dask.org/cluster-name")
    services = {service["metadata"]["uid"]: service for service in listing["items"]}
    for uid in SERVICES.keys() - services.keys():
        for server in SERVICES.pop(uid):
            server.close()
    for uid in services.keys() - SERVICES.keys():
        SERVICES[uid] = await serve(services[uid])


async def port_forward(request):
    """Speak the kubelet's protocol: channel 0 has the data, and each channel starts with the port's number."""
    path, port = "/api/v1/namespaces/{namespace}/pods/{name}".format(**request.match_info), int(request.query["port"])
    pod = next((pod for pod in list(PODS.values()) if pod.path == path and pod.holder), None)
    if pod is None:
        raise web.HTTPNotFound(text="pod does not exist")
    tunnel = web.WebSocketResponse()
    with pod.new_socket() as inside, suppress(OSError):
        await tunnel.prepare(request)
        for channel in 0, 1:
            await tunnel.send_bytes(struct.pack("<BH", channel, port))
        inside.connect(("127.0.0.1", port))
        reader, writer = await asyncio.open_connection(sock=inside.dup())

        async def answer():
            await copy(reader, lambda data: tunnel.send_bytes(b"\0" + data))
            await tunnel.close()

        answering = asyncio.create_task(answer())
        async for message in tunnel:
            if message.type == web.WSMsgType.BINARY:
                writer.write(message.data[1:])
        writer.close()
        await answering
    return tunnel


async def main():
    kubelet = web.Application()
    kubelet.router.add_get("/portForward/{namespace}/{name}", port_forward)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(HOME / "server.crt", HOME / "server.key")
    await (runner := web.AppRunner(kubelet)).setup()
    await web.TCPSite(runner, ADDRESS, KUBELET_PORT, ssl_context=tls).start()
    status = {
        "addresses": [{"type": "InternalIP", "address": ADDRESS}],
        "daemonEndpoints": {"kubeletEndpoint": {"Port": KUBELET_PORT}},
    }
    eventually(lambda: call("GET", "/api/v1/nodes")["items"] or create(core("Node", "node", status=status)))
    while True:
        try:
            await step_services()
            await asyncio.to_thread(step_pods)
        except Exception:
            traceback.print_exc()
        await asyncio.sleep(0.3)


if __name__ == "__main__":
    asyncio.run(main())
