"""Logging in and pacing, against a server that only echoes. What Kubernetes answers is in `test_real_servers.py`."""

import asyncio
import json
import socket
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml

from ensemble.base.errors import RunError
from ensemble.clusters import connect
from ensemble.clusters.kubernetes import api, credentials
from ensemble.clusters.kubernetes.api import Api
from ensemble.clusters.kubernetes.cluster import Kubernetes
from ensemble.clusters.kubernetes.forwarding import Forwarder


class Echo(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.tokens.append(token := self.headers["Authorization"].removeprefix("Bearer "))
        self.send_response(401 if token == "lapsed" else 404 if "portforward" in self.path else 200)
        self.end_headers()
        self.wfile.write(b"{}")

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Echo) as server:
        server.tokens = []
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def kubeconfig(server, tmp_path, monkeypatch):
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("KUBERNETES_SERVICE_HOST", raising=False)

    def write(user, port=server.server_port):
        values = {
            "current-context": "test",
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "clusters": [{"name": "test", "cluster": {"server": f"http://127.0.0.1:{port}"}}],
            "users": [{"name": "test", "user": user}],
        }
        (tmp_path / "config").write_text(yaml.safe_dump(values))

    return write


def login_program(code):
    return {"exec": {"apiVersion": "client.authentication.k8s.io/v1", "command": sys.executable, "args": ["-c", code]}}


def ask(client):
    return client.wait(client.call("GET", "pods"))


def test_a_login_shows_its_prompt_and_is_made_again_on_expiry(kubeconfig, server, capsys, monkeypatch):
    answer = json.dumps({"status": {"token": "new", "expirationTimestamp": "2001-01-01T00:00:00Z"}})
    kubeconfig(login_program(f"import sys; sys.stderr.write('PIN: '); print({answer!r})"))
    monkeypatch.setattr(api.BackOff, "waiting", False)
    with Api(None) as client:
        ask(client)
        ask(client)
    assert server.tokens == ["new", "new"]
    assert capsys.readouterr().err == "PIN: PIN: "


@pytest.mark.parametrize(
    ("code", "words"), [("raise SystemExit(3)", "ended with status 3"), ("print('hello')", "printed no ExecCredential")]
)
def test_a_login_that_fails_is_named(kubeconfig, code, words):
    kubeconfig(login_program(code))
    with Api(None) as client, pytest.raises(RunError, match=f"cannot log in with the context 'test'.*{words}"):
        ask(client)


def test_a_login_that_never_ends_is_named(kubeconfig, monkeypatch):
    monkeypatch.setattr(credentials, "LOGIN_SECONDS", 0.1)
    kubeconfig(login_program("import time; time.sleep(600)"))
    with Api(None) as client, pytest.raises(RunError, match="did not finish in"):
        ask(client)


def test_a_token_that_another_program_renews_is_taken_up(kubeconfig, server, monkeypatch):
    kubeconfig({"token": "lapsed"})
    with Api(None) as client:
        with pytest.raises(RunError, match=r"401.*log in again"):
            ask(client)
        kubeconfig({"token": "new"})
        monkeypatch.setattr(api.BackOff, "waiting", False)
        ask(client)
    assert server.tokens == ["lapsed", "lapsed", "new"]


def test_requests_beyond_a_burst_wait_their_turn(kubeconfig):
    kubeconfig({"token": "good"})

    async def flood():
        await asyncio.gather(*(client.call("GET", "pods") for _ in range(api.BURST + 3)))

    with Api(None) as client:
        began = time.monotonic()
        client.wait(flood())
        assert time.monotonic() - began >= 2.9 / api.REQUESTS_A_SECOND


def test_connections_to_a_pod_that_has_gone_cost_few_requests(kubeconfig, server):
    kubeconfig({"token": "good"})
    with Api(None) as client:
        (forwarder := Forwarder(client)).aim("gone")
        host, port = client.wait(forwarder.address(8787)).split(":")
        began = time.monotonic()
        for _ in range(200):
            with socket.create_connection((host, port)) as connection, suppress(ConnectionError):
                assert connection.recv(1) == b""
    assert 1 <= len(server.tokens) <= 2 + time.monotonic() - began


def test_the_first_of_several_kubeconfigs_wins_and_paths_start_from_their_own(kubeconfig, tmp_path, monkeypatch):
    kubeconfig({"token": "second"})
    (folder := tmp_path / "site").mkdir()
    (folder / "token").write_text("first\n")
    (folder / "config").write_text(yaml.safe_dump({"users": [{"name": "test", "user": {"tokenFile": "token"}}]}))
    monkeypatch.setenv("KUBECONFIG", f"{tmp_path / 'absent'}:{folder / 'config'}:{tmp_path / 'config'}")
    context = credentials.current_context()
    assert context.namespace == "default"
    assert asyncio.run(credentials.log_in(context)).headers == {"Authorization": "Bearer first"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no kubeconfig names a cluster"),
        ("token: [secret", "cannot be read: it is not valid YAML$"),
        ("- a list", "cannot be read"),
        ("current-context: gone", "lacks the entry 'gone'"),
    ],
)
def test_a_faulty_kubeconfig_is_named(kubeconfig, tmp_path, text, words):
    (tmp_path / "config").write_text(text)
    with pytest.raises(RunError, match=words), connect(Kubernetes(image="a")):
        pass


def test_an_unreachable_api_server_is_an_error(kubeconfig, closed_port):
    kubeconfig({"token": "good"}, closed_port)
    with pytest.raises(RunError, match=r"cannot reach .* your kubeconfig"), connect(Kubernetes(image="a")):
        pass
