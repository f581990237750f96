"""Carries a browser's connections to the dashboard: over the wire, and then with TLS to the controller's node.

SSH's own forwarding would end at the login node, is forbidden at some sites, and could not follow a hand-over.
"""

import select
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue

from .wire import Wire

_PIECE = 1 << 16
_STUCK_SECONDS = 60.0


def in_background(function: Callable[..., object], *arguments: object) -> None:
    """Call a function in a thread that does not keep the process alive."""
    threading.Thread(target=function, args=arguments, daemon=True).start()


def stop_listening(server: socket.socket) -> None:
    """Close a server. Closing alone would leave it listening while a thread waits in `accept`."""
    with server, suppress(OSError):
        server.shutdown(socket.SHUT_RDWR)


class Tunnel:
    """One end of the numbered streams on a wire. A message without bytes closes its stream."""

    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._streams: dict[int, SimpleQueue[bytes]] = {}
        self._closed = False

    def attach(self, number: int, connect: Callable[[], socket.socket]) -> None:
        """Join a stream to the socket that `connect` gives. What arrives meanwhile is kept."""
        self._streams[number] = SimpleQueue()
        in_background(self._write, number, connect)
        if self._closed:
            self.deliver(number, b"")

    def deliver(self, number: int, data: bytes) -> None:
        """Pass on what has arrived. It never waits, so a slow browser holds nothing else up."""
        if stream := self._streams.get(number):
            stream.put(data)

    def close(self) -> None:
        """End every stream, and any that comes later."""
        self._closed = True
        for number in list(self._streams):
            self.deliver(number, b"")

    def _write(self, number: int, connect: Callable[[], socket.socket]) -> None:
        with suppress(OSError), connect() as end:
            in_background(self._read, number, end)
            while data := self._streams[number].get():
                end.sendall(data)
            end.shutdown(socket.SHUT_RDWR)
        del self._streams[number]
        self._wire.send({"stream": number})

    def _read(self, number: int, end: socket.socket) -> None:
        with suppress(OSError):
            while data := end.recv(_PIECE):
                self._wire.send({"stream": number}, data)
        self.deliver(number, b"")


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
                    data = source.recv(_PIECE)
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
    in_background(splice, middle, secured)
    return near
