"""Finds the API server and logs in as `kubectl` would: by the kubeconfig, or else as the pod that this runs in.

kr8s would leave private keys in the temporary folder, and hide what a login program says to the user.
"""

import asyncio
import base64
import json
import math
import os
import ssl
import sys
import tempfile
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ensemble.base.errors import RunError

POD_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")
LOGIN_SECONDS = 600.0
"""A login program may be waiting for a person."""
_LOGIN_KEYS = {"token": "token", "clientCertificateData": "client-certificate-data", "clientKeyData": "client-key-data"}


class Context(NamedTuple):
    """A context of a kubeconfig. `cluster` and `user` have that file's keys, with whole paths."""

    name: str
    namespace: str
    cluster: dict[str, Any]
    user: dict[str, Any]


class Credentials(NamedTuple):
    """What a request is sent with, until the time `expires`."""

    headers: dict[str, str]
    tls: ssl.SSLContext | bool
    expires: float


def current_context() -> Context:
    """Return the context in use. Of several kubeconfig files, the first that has an entry wins."""
    names = os.environ.get("KUBECONFIG") or "~/.kube/config"
    files = [file for name in names.split(os.pathsep) if (file := Path(name).expanduser().absolute()).is_file()]
    try:
        context = _from_kubeconfig(files) or _from_pod()
    except KeyError as error:
        raise RunError(f"the kubeconfig {names} lacks the entry {error}") from None
    except (OSError, ValueError, TypeError, AttributeError, yaml.YAMLError) as error:
        # YAML's own message quotes the line, which may hold a secret.
        cause = "it is not valid YAML" if isinstance(error, yaml.YAMLError) else error
        raise RunError(f"the kubeconfig {names} cannot be read: {cause}") from None
    if context is None:
        raise RunError(f"no kubeconfig names a cluster (looked in {names}). Set KUBECONFIG, as you would for kubectl")
    return context


def _from_kubeconfig(files: list[Path]) -> Context | None:
    entries: dict[str, dict[str, Any]] = {"context": {}, "cluster": {}, "user": {}}
    name = None
    for file in files:
        values = yaml.safe_load(file.read_bytes()) or {}
        name = name or values.get("current-context")
        for kind, known in entries.items():
            for entry in values.get(f"{kind}s") or []:
                known.setdefault(entry["name"], _with_whole_paths(entry[kind] or {}, file.parent))
    if not (name := name or next(iter(entries["context"]), None)):
        return None
    context = entries["context"][name]
    if not context.get("cluster"):
        return _from_pod(context.get("namespace"))
    cluster = entries["cluster"][context["cluster"]]
    if not cluster.get("server"):
        raise KeyError("server")
    user = entries["user"][context["user"]] if context.get("user") else {}
    return Context(name, context.get("namespace") or "default", cluster, user)


def _with_whole_paths(entry: dict[str, Any], folder: Path) -> dict[str, Any]:
    for key in ("certificate-authority", "client-certificate", "client-key", "tokenFile"):
        if entry.get(key):
            beside = folder / entry[key]
            entry[key] = beside if beside.exists() else Path(entry[key]).absolute()
    if (program := entry.get("exec")) and os.sep in program["command"] and (folder / program["command"]).exists():
        program["command"] = str(folder / program["command"])
    return entry


def _from_pod(namespace: str | None = None) -> Context | None:
    host = os.environ.get("KUBERNETES_SERVICE_HOST")
    if not host or not POD_ACCOUNT.is_dir():
        return None
    server = f"https://{f'[{host}]' if ':' in host else host}:{os.environ.get('KUBERNETES_SERVICE_PORT', 443)}"
    return Context(
        "this pod's account",
        namespace or (POD_ACCOUNT / "namespace").read_text().strip(),
        {"server": server, "certificate-authority": POD_ACCOUNT / "ca.crt"},
        {"tokenFile": POD_ACCOUNT / "token"},
    )


async def log_in(context: Context) -> Credentials:
    """Return fresh credentials, from the context's login program if it has one."""
    user, expires = dict(context.user), math.inf
    try:
        if user.get("exec"):
            status = await _run_login_program(user["exec"], context.cluster)
            user |= {ours: status[theirs] for theirs, ours in _LOGIN_KEYS.items() if status.get(theirs)}
            if status.get("expirationTimestamp"):
                expires = datetime.fromisoformat(status["expirationTimestamp"]).timestamp()
        elif user.get("tokenFile"):
            user["token"] = user["tokenFile"].read_text().strip()
        elif user.get("auth-provider"):
            user["token"] = user["auth-provider"]["config"]["id-token"]
        headers = {"Authorization": f"Bearer {user['token']}"} if user.get("token") else {}
        return Credentials(headers, _tls(context.cluster, user), expires)
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise RunError(f"cannot log in with the context {context.name!r} of your kubeconfig: {cause}") from None


async def _run_login_program(program: dict[str, Any], cluster: dict[str, Any]) -> dict[str, Any]:
    """Run an exec plugin. Its prompts pass through `sys.stderr`, so that a notebook or a progress bar shows them."""
    interactive = program.get("interactiveMode") != "Never" and os.isatty(0)
    spec: dict[str, Any] = {"interactive": interactive}
    if program.get("provideClusterInfo"):
        spec["cluster"] = {key: value for key, value in cluster.items() if isinstance(value, str | bool)}
    request = {"apiVersion": program["apiVersion"], "kind": "ExecCredential", "spec": spec}
    variables = {each["name"]: each["value"] for each in program.get("env") or []}
    process = await asyncio.create_subprocess_exec(
        program["command"],
        *program.get("args") or [],
        env=os.environ | variables | {"KUBERNETES_EXEC_INFO": json.dumps(request)},
        stdin=None if interactive else asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
    )
    assert process.stdout is not None
    assert process.stderr is not None
    try:
        async with asyncio.timeout(LOGIN_SECONDS):
            answer, _, status = await asyncio.gather(process.stdout.read(), _show(process.stderr), process.wait())
    except TimeoutError:
        raise OSError(f"{program['command']} did not finish in {LOGIN_SECONDS / 60:g} minutes") from None
    finally:
        with suppress(ProcessLookupError):
            process.kill()
    if status:
        raise OSError(f"{program['command']} ended with status {status}")
    try:
        return json.loads(answer)["status"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{program['command']} printed no ExecCredential") from None


async def _show(prompts: asyncio.StreamReader) -> None:
    while text := await prompts.read(4096):
        print(text.decode(errors="replace"), end="", file=sys.stderr, flush=True)


def _tls(cluster: dict[str, Any], user: dict[str, Any]) -> ssl.SSLContext | bool:
    authority = _pem(cluster, "certificate-authority")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if cluster.get("insecure-skip-tls-verify"):
        tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
    elif authority:
        tls.load_verify_locations(cadata=authority.decode("ascii", "ignore"))
    elif _pem(user, "client-key"):
        tls.load_default_certs()
    else:
        return True
    if key := _pem(user, "client-key"):
        # `ssl` reads a key only from a file.
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "client.pem")).write_bytes(_pem(user, "client-certificate") + b"\n" + key)
            tls.load_cert_chain(file)
    return tls


def _pem(entry: dict[str, Any], key: str) -> bytes:
    if data := entry.get(f"{key}-data"):
        return data.encode() if "-----" in data else base64.b64decode(data)
    return entry[key].read_bytes() if entry.get(key) else b""
