"""Messages over a pair of pipes: a header in JSON, and any bytes."""

import json
import struct
import threading
import time
from typing import IO, Any

Header = dict[str, Any]
_FRAME = struct.Struct(">4sIQ")
_MARK = b"FLPL"
_PIECE = 1 << 16


class RefusalError(Exception):
    """Bad input, as the agent finds it. The user gets it as an `InputError`."""


class TroubleError(Exception):
    """Work that could not go on. The user gets it as a `RunError`."""


class Wire:
    """Any thread may send, and one receives."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._sending = threading.Lock()
        self.heard = time.monotonic()
        """When bytes last arrived."""

    def send(self, header: Header, data: bytes = b"") -> None:
        """Send a message. If the other end has gone, `receive` is what says so."""
        text = json.dumps(header).encode()
        with self._sending:
            try:
                self._outgoing.write(_FRAME.pack(_MARK, len(text), len(data)) + text)
                self._outgoing.write(data)
                self._outgoing.flush()
            except (OSError, ValueError):
                pass

    def receive(self) -> tuple[Header, bytes]:
        """Return the next message. Raise `EOFError` if there will be no more."""
        mark, header, data = _FRAME.unpack(self._read(_FRAME.size))
        if mark != _MARK:
            raise EOFError("something else printed into the connection")
        return json.loads(self._read(header)), self._read(data)

    def _read(self, size: int) -> bytes:
        content = bytearray()
        while len(content) < size:
            if not (piece := self._incoming.read(min(size - len(content), _PIECE))):
                raise EOFError
            content += piece
            self.heard = time.monotonic()
        return bytes(content)
