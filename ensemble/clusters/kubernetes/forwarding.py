"""Local ports that lead to the scheduler's pod, whichever that is at the time."""

import asyncio
from contextlib import suppress
from functools import partial

from httpx_ws import AsyncWebSocketSession

from ensemble.clusters.connection import BackOff
from ensemble.clusters.kubernetes.api import Api

MOST_CONNECTIONS = 64
"""More are turned away, so that a busy browser cannot hold up the run's own requests for long."""


class Forwarder:
    """Each connection to a local port opens a tunnel of its own. After one has failed, others are refused a while."""

    def __init__(self, api: Api) -> None:
        self.api = api
        self.pod: str | None = None
        self._servers: dict[int, asyncio.Server] = {}
        self._connections: set[asyncio.StreamWriter] = set()
        self._back_off = BackOff()

    def aim(self, pod: str | None) -> None:
        """Lead to another pod, or to none, and end the connections to the last."""
        if pod != self.pod:
            self.pod = pod
            self._back_off.reset()
            for connection in self._connections:
                connection.close()

    async def address(self, port: int) -> str:
        """Return the host and port on loopback that lead to a port of the pod. They stay the same for the run."""
        if port not in self._servers:
            self._servers[port] = await asyncio.start_server(partial(self._serve, port), "127.0.0.1", 0)
        return f"127.0.0.1:{self._servers[port].sockets[0].getsockname()[1]}"

    async def probe(self, port: int) -> None:
        """Raise the server's refusal of a tunnel, of which a connection would learn nothing."""
        # A group holds errors from after the tunnel has opened.
        with suppress(ExceptionGroup):
            async with self.api.tunnel(str(self.pod), port):
                self._back_off.reset()

    def close(self) -> None:
        self.aim(None)
        for server in self._servers.values():
            server.close()

    async def _serve(self, port: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        pod, opened = self.pod, False
        self._connections.add(writer)
        try:
            if pod is None or self._back_off.waiting or len(self._connections) > MOST_CONNECTIONS:
                return
            # A connection ends with an error whenever the network fails, which the run itself reports.
            with suppress(Exception, asyncio.CancelledError):
                async with self.api.tunnel(pod, port) as tunnel, asyncio.TaskGroup() as both:
                    opened = True
                    self._back_off.reset()
                    both.create_task(_send(reader, tunnel))
                    both.create_task(_receive(tunnel, writer))
            if not opened and pod == self.pod and not self._back_off.waiting:
                self._back_off.fail()
        finally:
            self._connections.discard(writer)
            writer.close()


async def _send(reader: asyncio.StreamReader, tunnel: AsyncWebSocketSession) -> None:
    while data := await reader.read(2**20):
        await tunnel.send_bytes(b"\0" + data)
    raise EOFError


async def _receive(tunnel: AsyncWebSocketSession, writer: asyncio.StreamWriter) -> None:
    """A message's first byte is its channel: 0 for data and 1 for errors. Each channel opens with the port's number."""
    opened = set()
    while message := await tunnel.receive_bytes():
        if message[0] not in opened:
            opened.add(message[0])
        elif message[0] == 0:
            writer.write(message[1:])
            await writer.drain()
        else:
            break
    raise EOFError
