"""What a controller tells of its run: the counts, the workers, what they wait for, and the way to the dashboard."""

import logging
import socket
import time
from contextlib import ExitStack, suppress
from typing import Any
from urllib.parse import urlsplit

from distributed import Security

from ensemble.base.errors import InputError
from ensemble.clusters.connecting import OPEN
from ensemble.clusters.connection import Connection, in_background, logger
from ensemble.remote.agent.run_folder import RunFolder
from ensemble.remote.agent.tunnel import dial, listening, mutual_tls, splice
from ensemble.store.status import status

COUNTING_SHARE = 0.05
"""The most of its time that a controller spends on counting members."""
HANDSHAKE_SECONDS = 10.0


class Monitor(logging.Handler):
    """Looks at a run from another thread of its process."""

    def __init__(self, run: RunFolder, *, relayed: bool) -> None:
        super().__init__(logging.INFO)
        self._run, self._relayed = run, relayed
        self._connection: Connection | None = None
        self._relaying = ExitStack()
        self._facts: dict[str, Any] = {}
        self._counts: dict[str, int] = {}
        self._count_at = 0.0
        self.connected = False
        """Whether a scheduler has been reached."""
        self.listener: str | None = ""
        """The cluster file's `dashboard`: None if there is to be none, and empty if the file does not say where."""
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        """Keep the cluster's last warning, such as why its jobs are pending."""
        print(record.getMessage())
        if record.levelno >= logging.WARNING:
            self._facts["note"] = record.getMessage()

    def counts(self, *, fresh: bool = False) -> dict[str, int]:
        """Return how many members are done, and how many have failed."""
        if fresh or time.monotonic() >= self._count_at:
            began = time.thread_time()
            with suppress(InputError):  # There is no folder yet.
                found = status(self._run.folder)
                self._counts = {"done": found.done, "failed": found.failed}
            self._count_at = time.monotonic() + (time.thread_time() - began) / COUNTING_SHARE
        return self._counts

    def facts(self) -> dict[str, Any]:
        """Return what is known of the cluster."""
        connection = next(iter(OPEN[-1:]), None)
        if connection is not self._connection:
            self.forget()
            self._connection = connection
            if connection:
                self.connected = True
                try:
                    self._find_dashboard(connection)
                except (OSError, ImportError, ValueError) as error:
                    self._facts["note"] = f"there is no way to the dashboard: {error}"
        if connection:
            client = connection.client
            with suppress(Exception):  # A scheduler that is busy or closing says nothing, and the run goes on.
                self._facts["workers"] = len(in_background(client, client.nthreads).result(2))
                if self._facts["workers"] and self._facts.get("note", "").startswith("waiting"):
                    del self._facts["note"]
        return dict(self._facts)

    def forget(self) -> None:
        """Let go of a cluster that has closed."""
        self._relaying.close()
        self._connection, self._facts = None, {}

    def _find_dashboard(self, connection: Connection) -> None:
        link = urlsplit(connection.dashboard_link)
        if self.listener is None or not link.hostname or not link.port:
            return
        # Dask's link may name the scheduler's host, even where the dashboard listens on loopback.
        dashboard = urlsplit(f"//{self.listener}").hostname or link.hostname, link.port
        if self._relayed:
            self._facts["relay"] = self._relay(str(urlsplit(connection.locate()).hostname), dashboard)
        self._facts["dashboard"] = dashboard

    def _relay(self, host: str, dashboard: tuple[str, int]) -> tuple[str, int]:
        """Let the login node reach a dashboard on this node's loopback. Only those who can read the key are let in."""
        key, made = self._run.key, Security.temporary().get_tls_config_for_role("client")
        key.unlink(missing_ok=True)
        key.touch(mode=0o600)
        self._relaying.callback(key.unlink, missing_ok=True)
        key.write_text(made["cert"] + made["key"])
        context = mutual_tls(key, server=True)

        def serve(caller: socket.socket) -> None:
            caller.settimeout(HANDSHAKE_SECONDS)
            with caller, suppress(OSError), context.wrap_socket(caller, server_side=True) as secured:
                splice(secured, dial(*dashboard))

        return self._relaying.enter_context(listening(host, 0, serve))
