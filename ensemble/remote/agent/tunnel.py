"""Carries a browser's connections to the dashboard: over the wire, and then with TLS to the controller's node.

SSH's own forwarding would end at the login node, is forbidden at some sites, and could not follow a hand-over.
"""

import select
import socket
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ensemble.remote.agent.wire import PIECE, in_thread

_STUCK_SECONDS = 60.0


@contextmanager
def listening(host: str, port: int, serve: Callable[[socket.socket], None]) -> Iterator[tuple[str, int]]:
    """Meanwhile, serve each caller in a thread. Give the address."""

    def accept() -> None:
        with suppress(OSError):
            while True:
                in_thread(serve, server.accept()[0])

    with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as server:
        in_thread(accept)
        try:
            yield server.getsockname()[:2]
        finally:
            with suppress(OSError):  # Closing alone would leave it listening while a thread waits in `accept`.
                server.shutdown(socket.SHUT_RDWR)


def mutual_tls(key: Path, *, server: bool) -> ssl.SSLContext:
    """Return a context that shows the certificate in `key`, and admits only a peer that shows the same."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_cert_chain(key)
    context.load_verify_locations(key)
    return context


def splice(one: socket.socket, other: socket.socket) -> None:
    """Copy both ways until either socket closes. It is one thread's work, as a TLS socket cannot be shared by two."""
    with one, other, suppress(OSError):
        poll = select.poll()
        ends = {one.fileno(): (one, other), other.fileno(): (other, one)}
        for descriptor in ends:
            poll.register(descriptor, select.POLLIN)
        while True:
            for source, target in (ends[descriptor] for descriptor, _ in poll.poll()):
                source.setblocking(False)
                try:
                    data = source.recv(PIECE)
                except (ssl.SSLWantReadError, BlockingIOError):
                    continue
                if not data:
                    return
                target.settimeout(_STUCK_SECONDS)
                target.sendall(data)


def dial(host: str, port: int, key: Path | None = None) -> socket.socket:
    """Return a plain socket that leads to a port, by way of TLS if there is a `key`."""
    far = socket.create_connection((host, port), timeout=10)
    if key is None:
        far.settimeout(None)
        return far
    with far:
        secured = mutual_tls(key, server=False).wrap_socket(far)
    near, middle = socket.socketpair()
    in_thread(splice, middle, secured)
    return near
