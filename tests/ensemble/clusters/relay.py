"""A TCP relay on loopback, which can be cut."""

import socket
import threading
from contextlib import contextmanager, suppress


class Relay:
    """Passes connections to its own `port` on to the loopback port `target`."""

    def __init__(self, target):
        self.target = target
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self._sockets, self._stalled, self._down = set(), set(), False
        threading.Thread(target=self._serve, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._drop(self._server, *self._sockets)

    @contextmanager
    def cut(self):
        """Drop every connection, and each new one while the context lasts."""
        self._down = True
        self._drop(*self._sockets)
        try:
            yield
        finally:
            self._down = False

    def stall(self):
        """Leave the present connections open but pass nothing more, as a tunnel does whose far end has gone."""
        self._stalled |= self._sockets

    def _drop(self, *sockets):
        for each in sockets:
            self._sockets.discard(each)
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _serve(self):
        with suppress(OSError):
            while near := self._server.accept()[0]:
                far = socket.socket()
                self._sockets |= {near, far}
                if self._down or far.connect_ex(("127.0.0.1", self.target)):
                    self._drop(near, far)
                for pair in (near, far), (far, near):
                    threading.Thread(target=self._pass, args=pair, daemon=True).start()

    def _pass(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._stalled:
                    sink.sendall(data)
        if source not in self._stalled:
            self._drop(source, sink)
