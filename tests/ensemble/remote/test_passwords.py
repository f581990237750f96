"""Logins through a real jump host that asks for a password: from a terminal, from a notebook, and with nobody there."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pexpect
import psutil
import pytest
from jupyter_client.manager import start_new_kernel

import ensemble
from ensemble.base.errors import InputError, RunError
from ensemble.remote import link
from ensemble.remote.ssh import Login, LostError
from tests.ensemble.clusters.processes import alive, until
from tests.ensemble.remote.conftest import EXPERIMENT, assert_same_tables, slurm_file, with_slurm
from tests.ensemble.remote.server import INSTRUCTIONS, PASSWORD

PATIENCE = 400
PROMPT = "[Pp]assword: "
both_methods = pytest.mark.parametrize("gateway", ["password", "keyboard-interactive"], indirect=True)


@pytest.fixture
def terminal():
    """Return what runs Python in a terminal of its own."""
    with ExitStack() as stack:

        def start(*words):
            environment = os.environ | {"TERM": "xterm"}
            child = pexpect.spawn(
                sys.executable, [*map(str, words)], timeout=PATIENCE, env=environment, encoding="utf-8"
            )
            stack.callback(child.close, force=True)
            return child

        yield start


def status_at_end(child):
    child.expect(pexpect.EOF)
    child.close()
    return child.exitstatus


def login_to(server):
    return Login("cluster", sys.executable, ("-F", str(server.config)))


def logging_in(server):
    return f"from ensemble.remote.link import Link, Login; Link({login_to(server)!r}).close(); print('logged' + ' in')"


def type_slowly(*children):
    """Answer after 30 s, in which nothing may have been written over the prompt."""
    for child in children:
        child.expect(PROMPT)
        assert INSTRUCTIONS in child.before
    time.sleep(30)
    for child in children:
        assert child.expect([pexpect.TIMEOUT, "(?s).+"], timeout=0.1) == 0
        child.sendline(PASSWORD)


@with_slurm
@pytest.mark.timeout(1500)
def test_every_command_waits_for_a_slow_password_and_logs_in_once(server, gateway, terminal, gate, reference, tmp_path):
    def flarepile(*words):
        return terminal("-m", "ensemble", *words)

    out, cluster, experiment = tmp_path / "out", slurm_file(server, tmp_path), tmp_path / "experiment.yaml"
    experiment.write_text(str(EXPERIMENT))
    gate.write_text("1")
    doctor = flarepile("doctor", "--cluster", cluster)
    submit = flarepile("submit", experiment, "--cluster", cluster, "--out", out)
    type_slowly(doctor, submit)
    assert status_at_end(submit) == 0, submit.before

    watch = flarepile("watch", out)
    type_slowly(watch)
    assert status_at_end(doctor) == 0, doctor.before
    watch.expect("1 of 4 done")
    gateway.drop()
    gate.write_text("9")
    fetch = flarepile("fetch", out)
    type_slowly(watch, fetch)
    assert status_at_end(fetch) == 0, fetch.before
    assert status_at_end(watch) == 0, watch.before
    assert "Connected again" in watch.before
    assert PASSWORD not in watch.before

    assert_same_tables(ensemble.open_results(out), reference)
    assert (gateway.logins, server.logins, gateway.failures, gateway.tries) == (5, 5, [], [PASSWORD] * 5)


@both_methods
def test_a_notebook_asks_or_says_how_to_share_a_connection(server, gateway, tmp_path):
    def run(code, answer=None):
        def reply(message):
            said.append(message["content"]["password"])
            answer()

        said = []
        kernel.execute_interactive(
            code, allow_stdin=bool(answer), stdin_hook=reply, output_hook=said.append, timeout=PATIENCE
        )
        return str([each if each is True else each["content"] for each in said if "execute_input" not in str(each)])

    (tmp_path / "laptop").mkdir()
    manager, kernel = start_new_kernel(startup_timeout=PATIENCE)
    try:
        cluster = server.cluster_file(tmp_path / "remote.yaml")
        said = run(
            f"import ensemble; ensemble.submit({EXPERIMENT}, {str(tmp_path / 'out')!r}, cluster={str(cluster)!r})"
        )
        assert "no password was sent" in said
        assert "ControlPersist" in said
        assert "KeyboardInterrupt" in run(logging_in(server), manager.interrupt_kernel)
        assert gateway.tries == []
        said = run(logging_in(server), lambda: kernel.input(PASSWORD))
        assert INSTRUCTIONS in said
        assert "logged in" in said
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)
    assert (gateway.logins, gateway.failures, gateway.tries) == (1, [], [PASSWORD])


def test_the_shared_connection_that_is_advised_needs_nobody(server, gateway, terminal, tmp_path_factory):
    def alone():
        return subprocess.run([sys.executable, "-c", logging_in(server)], capture_output=True, start_new_session=True)

    assert b"no password was sent" in alone().stderr
    sharing = f"ControlMaster auto\nControlPath {tmp_path_factory.mktemp('s')}/%p\nControlPersist 600\nProxyJump"
    server.config.write_text(server.config.read_text().replace("ProxyJump", sharing))
    first = terminal("-c", f"{logging_in(server)}; input()")
    first.expect(PROMPT)
    first.sendline(PASSWORD)
    first.expect("logged in")
    assert alone().stdout == b"logged in\n"
    assert (gateway.logins, gateway.tries) == (1, [PASSWORD])


@both_methods
@pytest.mark.parametrize("leaving", ["sendintr", "sendeof", "kill"])
def test_a_mistyped_password_is_the_only_attempt(server, gateway, terminal, leaving):
    child = terminal("-c", logging_in(server))
    child.expect(PROMPT)
    child.sendline("mistyped")
    child.expect(PROMPT)
    helpers = psutil.Process(child.pid).children(recursive=True)
    child.kill(9) if leaving == "kill" else getattr(child, leaving)()
    assert status_at_end(child) != 0
    until(lambda: not any(map(alive, helpers)))
    assert (gateway.tries, len(gateway.failures)) == (["mistyped"], 1)


def test_a_new_host_key_is_put_to_the_person(server, gateway, terminal):
    (gateway.folder / "known_hosts").write_text("")
    server.config.write_text(server.config.read_text().replace("Checking yes", "Checking ask"))
    child = terminal("-c", logging_in(server))
    child.expect(r"(?s)fingerprint is SHA256.*\(yes/no.*\? ")
    child.sendline("yes")
    child.expect(PROMPT)
    child.sendline(PASSWORD)
    child.expect("logged in")


@pytest.fixture
def askpass(gateway, tmp_path, monkeypatch):
    """Return what gives the user a program of their own that answers."""

    def write(lines):
        (tmp_path / "askpass").write_text(f"#!/bin/sh\n{lines}\n")
        (tmp_path / "askpass").chmod(0o700)
        monkeypatch.setenv("SSH_ASKPASS", str(tmp_path / "askpass"))
        monkeypatch.setenv("SSH_ASKPASS_REQUIRE", "force")

    return write


def test_the_users_own_askpass_answers_but_is_not_asked_twice(server, gateway, askpass, monkeypatch):
    monkeypatch.setenv("SECRET", PASSWORD)
    askpass('printf "%s\\n" "$SECRET"')
    link.Link(login_to(server)).close()
    askpass("echo stale")
    with pytest.raises(InputError, match="was refused, and no other was tried"):
        link.Link(login_to(server))
    askpass("exit 1")
    with pytest.raises(InputError, match="no password was sent"):
        link.Link(login_to(server))
    assert gateway.tries == [PASSWORD, "stale"]


def test_a_login_that_the_host_gave_up_on_is_not_one_that_watch_tries_again(server, gateway, askpass, tmp_path):
    gateway.stop()
    with pytest.raises(LostError):
        link.Link(login_to(server))
    gateway.start()
    askpass(f": >{tmp_path}/asked; while [ -e {tmp_path}/asked ]; do /bin/sleep 0.2; done; echo late")
    with ThreadPoolExecutor() as pool:
        login = pool.submit(link.Link, login_to(server))
        until((tmp_path / "asked").exists)
        gateway.drop()
        (tmp_path / "asked").unlink()
    assert type(login.exception()) is RunError
    assert "stopped waiting for an answer" in str(login.exception())
    assert gateway.tries == []


def test_the_request_to_touch_a_security_key_is_shown(tmp_path, capsys):
    """There is no such key here, so this calls the helper as `ssh` does."""
    prompts, request = link.Prompts("cluster", tmp_path), "Confirm user presence for key ED25519-SK"
    prompts.errors.touch()
    environment = prompts.environment | {"SSH_ASKPASS_PROMPT": "none"}
    subprocess.run([environment["SSH_ASKPASS"], request], env=environment, check=True)
    assert prompts.attend()
    prompts.close()
    assert capsys.readouterr().err == f"{request}\n"
