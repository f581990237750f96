"""A real SSH server on loopback, with its own keys and its own home folder."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from unittest import mock

import psutil

from tests.ensemble.clusters.processes import alive, until

PATH = f"{os.environ['PATH']}:/usr/sbin"
SSHD = shutil.which("sshd", path=PATH)
PASSWORD, INSTRUCTIONS = r" it's $a \secret ", "Type your PIN, and then the code"
BANNER = "Welcome to the cluster. Maintenance is on Tuesday"


def why_not():
    """Return why no server can be started, or None if one can."""
    if not (SSHD and shutil.which("ssh")):
        return "no OpenSSH server and client: install openssh-server, as .ci/run does"
    if os.getuid() == 0 and not Path("/run/sshd").is_dir():
        return "as root, sshd needs the folder /run/sshd, which .ci/run makes"
    return None


class Server:
    """Its login prints banners on both streams, and only its login shell has the `variables`, PATH among them."""

    launcher = ()

    def __init__(self, folder, shell="bash", **variables):
        self.folder, self.home, self.config = folder, folder / "home", folder / "ssh config"
        self.home.mkdir(parents=True)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        for name in "host", "user", "stranger":
            subprocess.run(
                [shutil.which("ssh-keygen", path=PATH), "-q", "-t", "ed25519", "-N", "", "-f", folder / name],
                check=True,
            )
        self.trust("host")
        (folder / "banner").write_text("Authorised users only.\n")
        (folder / "sshd_config").write_text(
            f"ListenAddress 127.0.0.1:{self.port}\nHostKey {folder}/host\nAuthorizedKeysFile {folder}/user.pub\n"
            f"PidFile none\nStrictModes no\nUsePAM no\nAuthenticationMethods publickey\nBanner {folder}/banner\n"
            f"AllowTcpForwarding no\nSetEnv HOME={self.home} SHELL={shutil.which(shell)}\n"
            f'ForceCommand cd; echo {BANNER}; exec {shutil.which(shell)} -c "$SSH_ORIGINAL_COMMAND"\n'
        )
        self.config.write_text(
            f"Host cluster\nHostName 127.0.0.1\nPort {self.port}\nIdentitiesOnly yes\nIdentityAgent none\n"
            f"IdentityFile {folder}/user\nUserKnownHostsFile {folder}/known_hosts\nGlobalKnownHostsFile none\n"
            "StrictHostKeyChecking yes\nUpdateHostKeys no\nBatchMode yes\n"
        )
        passed = {name: value for name, value in os.environ.items() if name.startswith(("PATH", "SLURM_CONF"))}
        self.set_profile(**passed | variables)
        self.process = None

    def set_profile(self, **variables):
        # Another of OpenBLAS's kernels rounds otherwise, and the tests compare both sides' tables to the last digit.
        variables |= {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        for name, line in (".profile", "export {}={}"), (".login", "setenv {} {}"):
            lines = [line.format(key, shlex.quote(str(value))) for key, value in variables.items()]
            (self.home / name).write_text("\n".join([*lines, "printf 'Your quota is 87%% used'", ""]))

    def trust(self, key):
        """Make the client take `key` for the server's."""
        (self.folder / "known_hosts").write_text(f"[127.0.0.1]:{self.port} {(self.folder / f'{key}.pub').read_text()}")

    def cluster_file(self, path, remote=(), **keys):
        usual = {"host": "cluster", "ssh_options": ["-F", str(self.config)], "python": sys.executable, "install": False}
        path.write_text(json.dumps({"kind": "local", "remote": usual | dict(remote)} | keys))
        return path

    @property
    def logins(self):
        return (self.folder / "log").read_text().count("Accepted ")

    def start(self):
        def answers():
            assert self.process.poll() is None, (self.folder / "log").read_text()
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return True

        self.process = psutil.Popen(
            [*self.launcher, SSHD, "-D", "-f", self.folder / "sshd_config", "-E", self.folder / "log"]
        )
        until(answers)

    def drop(self):
        """Cut every connection."""
        for session in self.process.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if session.name().startswith("sshd"):
                    session.kill()

    def stop(self):
        if self.process and alive(self.process):
            self.drop()
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Gateway(Server):
    """A jump host to `target` that asks for PASSWORD. Its PAM settings are in a mount namespace of its own."""

    def __init__(self, folder, target, method="password"):
        super().__init__(folder)
        (folder / "banner").write_text(f"{INSTRUCTIONS}\n")
        (folder / "tries").touch()
        (folder / "check").write_text(
            f'#!/bin/sh\ngiven=$(/usr/bin/tr -d "\\0")\nprintf "%s\\n" "$given" >>{folder}/tries\n'
            f'[ "$given" = {shlex.quote(PASSWORD)} ]\n'
        )
        (folder / "check").chmod(0o700)
        (folder / "pam").mkdir()
        (folder / "pam/sshd").write_text(
            f"auth requisite pam_exec.so expose_authtok quiet {folder}/check\n"
            + "".join(f"{step} required pam_permit.so\n" for step in ("auth", "account", "session"))
        )
        self.launcher = ["unshare", "--mount", "sh", "-c", 'mount --bind "$0" /etc/pam.d && exec "$@"', folder / "pam"]
        (folder / "sshd_config").write_text(
            f"ListenAddress 127.0.0.1:{self.port}\nHostKey {folder}/host\nPidFile none\nBanner {folder}/banner\n"
            f"UsePAM yes\nPermitRootLogin yes\nAuthenticationMethods {method}\nLoginGraceTime 600\n"
            f"MaxSessions 0\nAllowTcpForwarding local\nPermitOpen 127.0.0.1:{target.port}\n"
        )
        own = self.config.read_text().replace("Host cluster", "Host gateway").replace("BatchMode yes\n", "")
        target.config = target.config.rename(target.folder / "config")  # ssh does not quote this name for a jump.
        target.config.write_text(f"{target.config.read_text()}ProxyJump gateway\n{own}")

    def start(self):
        with mock.patch.dict(os.environ, PATH=PATH):
            super().start()

    @property
    def tries(self):
        """Every password that PAM was given."""
        return (self.folder / "tries").read_text().splitlines()

    @property
    def failures(self):
        return re.findall(r"Failed \S+ for|PAM: .* for", (self.folder / "log").read_text())
