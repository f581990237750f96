"""Lets the login node reach a dashboard that listens on a compute node's loopback, with TLS and a key of the run's."""

import socket
from contextlib import suppress
from pathlib import Path

from distributed import Security

from ensemble.remote.agent.tunnel import dial, in_background, mutual_tls, splice, stop_listening

HANDSHAKE_SECONDS = 10.0


class Relay:
    """Listens on `host`, and admits only those who can read the file `key`, which it writes."""

    def __init__(self, host: str, dashboard: tuple[str, int], key: Path) -> None:
        made = Security.temporary().get_tls_config_for_role("client")
        key.unlink(missing_ok=True)
        key.touch(mode=0o600)
        key.write_text(made["cert"] + made["key"])
        self._key, self._dashboard, self._context = key, dashboard, mutual_tls(key, server=True)
        self._server = socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        self.address: tuple[str, int] = self._server.getsockname()[:2]
        in_background(self._accept)

    def close(self) -> None:
        """Stop listening, and remove the key."""
        stop_listening(self._server)
        self._key.unlink(missing_ok=True)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                in_background(self._serve, self._server.accept()[0])

    def _serve(self, caller: socket.socket) -> None:
        caller.settimeout(HANDSHAKE_SECONDS)
        with caller, suppress(OSError), self._context.wrap_socket(caller, server_side=True) as secured:
            splice(secured, dial(*self._dashboard))
