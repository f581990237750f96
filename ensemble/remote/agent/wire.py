"""Messages over a pair of pipes, each a header in JSON and any bytes. Some are pieces of streams between sockets."""

import json
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

Header = dict[str, Any]
Message = tuple[Header, bytes]
Note = Callable[[str], None]
PIECE = 1 << 16
_FRAME = struct.Struct(">4sIQ")
_MARK = b"FLPL"


def in_thread(function: Callable[..., object], *arguments: object) -> None:
    """Call a function in a thread that does not keep the process alive."""
    threading.Thread(target=function, args=arguments, daemon=True).start()


class Wire:
    """Any thread may send, and one listens."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._sending, self._ended = threading.Lock(), False
        self._streams: dict[int, SimpleQueue[bytes]] = {}
        self.messages: SimpleQueue[Message | None] = SimpleQueue()
        """What has arrived, but for streams. None means that there will be no more."""
        self.heard = time.monotonic()
        """When bytes last arrived."""

    def send(self, header: Header, data: bytes = b"") -> None:
        """Send a message. If the other end has gone, `messages` is what says so."""
        text = json.dumps(header).encode()
        with self._sending, suppress(OSError, ValueError):
            self._outgoing.write(_FRAME.pack(_MARK, len(text), len(data)) + text)
            self._outgoing.write(data)
            self._outgoing.flush()

    def listen(self, dial: Callable[[], socket.socket] | None = None) -> None:
        """Receive until the connection ends, or something else prints into it. `dial` serves a stream that is new."""
        with suppress(EOFError, OSError, ValueError):
            while (frame := _FRAME.unpack(self._read(_FRAME.size)))[0] == _MARK:
                header, data = json.loads(self._read(frame[1])), self._read(frame[2])
                if "stream" not in header:
                    self.messages.put((header, data))
                elif dial and header.get("open"):
                    self.attach(header["stream"], dial)
                else:
                    self._deliver(header["stream"], data)
        self._ended = True
        for number in list(self._streams):
            self._deliver(number, b"")
        self.messages.put(None)

    def attach(self, number: int, connect: Callable[[], socket.socket]) -> None:
        """Join a stream to the socket that `connect` gives. What arrives meanwhile is kept, and no bytes close it."""
        self._streams[number] = SimpleQueue()
        in_thread(self._to_socket, number, connect)
        if self._ended:
            self._deliver(number, b"")

    def _read(self, size: int) -> bytes:
        content = bytearray()
        while len(content) < size:
            if not (piece := self._incoming.read(min(size - len(content), PIECE))):
                raise EOFError
            content += piece
            self.heard = time.monotonic()
        return bytes(content)

    def _deliver(self, number: int, data: bytes) -> None:
        """It never waits, so a slow browser holds nothing else up."""
        if stream := self._streams.get(number):
            stream.put(data)

    def _to_socket(self, number: int, connect: Callable[[], socket.socket]) -> None:
        with suppress(OSError), connect() as end:
            in_thread(self._from_socket, number, end)
            while data := self._streams[number].get():
                end.sendall(data)
            end.shutdown(socket.SHUT_RDWR)
        del self._streams[number]
        self.send({"stream": number})

    def _from_socket(self, number: int, end: socket.socket) -> None:
        with suppress(OSError):
            while data := end.recv(PIECE):
                self.send({"stream": number}, data)
        self._deliver(number, b"")
