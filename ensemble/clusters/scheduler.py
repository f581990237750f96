"""A Dask scheduler that is already running. It and its workers are left as they were found."""

import asyncio
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

from distributed import Client, Security
from distributed.comm import connect
from distributed.utils import LoopRunner
from distributed.versions import VersionMismatchWarning
from pydantic import TypeAdapter, ValidationError

from ensemble.base.errors import RunError
from ensemble.base.text import read_yaml
from ensemble.clusters.cluster import Cluster
from ensemble.clusters.connection import Connection, first_cause
from ensemble.clusters.quantities import HOST, PORT, RECONNECT_TIMEOUT, Duration, matching, to_seconds
from model.options import added

Address = Annotated[
    str, matching(f"((tcp|tls)://)?{HOST}:{PORT}", "the scheduler's own, such as tcp://host:8786 or tls://host:8786")
]


class ExistingScheduler(Cluster):
    """A scheduler that you or your site started."""

    kind: Literal["scheduler"] = "scheduler"
    address: Address | None = None
    """Where the scheduler listens."""
    scheduler_file: Path | None = None
    """The file that `dask scheduler --scheduler-file` wrote, in place of `address`."""
    tls_ca_file: Path | None = None
    """The certificate of the authority that signed the scheduler's."""
    tls_cert: Path | None = None
    """The client's certificate."""
    tls_key: Path | None = None
    """The client's private key, unless it is in `tls_cert`."""
    timeout: Duration = "10 seconds"
    """How long to try to reach the scheduler."""
    reconnect_timeout: Duration = added(RECONNECT_TIMEOUT)
    """How long to try to reach it again, if the connection is lost."""

    def _check_values(self) -> None:
        if (self.address is None) == (self.scheduler_file is None):
            raise ValueError("give either `address` or `scheduler_file`")
        if to_seconds(self.timeout) == 0:
            raise ValueError("timeout: should be longer than zero")

    def _check_machine(self) -> None:
        for key, file in self._tls_files().items():
            if not file.is_file():
                raise ValueError(f"{key}: no such file: {file}")
        address = self._address()
        if not address.startswith("tls://"):
            if self._security().require_encryption:
                raise ValueError(f"TLS is asked for, but {address} is not a tls:// address")
            return
        try:
            context = self._security().get_connection_args("client")["ssl_context"]
        except OSError as error:
            raise ValueError(f"the TLS files should be PEM, with a key that fits the certificate: {error}") from None
        if context is None:
            raise ValueError(f"{address} needs tls_ca_file, tls_cert and tls_key, in a cluster file of kind scheduler")

    def _tls_files(self) -> dict[str, Path]:
        return {key: value for key, value in self if key.startswith("tls_") and value is not None}

    def _security(self) -> Security:
        """Files that are not given here come from the user's Dask settings."""
        names = {"tls_ca_file": "tls_ca_file", "tls_cert": "tls_client_cert", "tls_key": "tls_client_key"}
        return Security(**{names[key]: str(file) for key, file in self._tls_files().items()})

    def _address(self) -> str:
        address = self.address or ""
        if self.scheduler_file is not None:
            try:
                address = TypeAdapter(Address).validate_python(read_yaml(self.scheduler_file).get("address"))
            except ValidationError:
                raise ValueError(f"{self.scheduler_file} holds no scheduler's address") from None
        if "://" in address:
            return address
        return f"{'tls' if self._security().require_encryption else 'tcp'}://{address}"

    def _describe(self) -> str:
        return Cluster._describe(self.model_copy(update={"address": self._address()}))

    @contextmanager
    def start(self) -> Iterator[Connection]:
        address = self._address()
        try:
            client = new_client(address, to_seconds(self.timeout), self._security())
        except (OSError, ImportError) as error:
            advice = "accepts these certificates" if address.startswith("tls") else "does not need TLS"
            raise RunError(
                f"cannot reach a Dask scheduler at {address} ({first_cause(error)}). "
                f"Check that it is running, that this is its port and not its dashboard's, and that it {advice}"
            ) from None
        with client:
            yield Connection(client, patience=to_seconds(self.reconnect_timeout), locate=self._address)


async def _greet(address: str, seconds: float, security: Security) -> None:
    """Give up on a port that accepts and never answers, as a stale tunnel does. A `Client` would wait for ever."""
    greeting = connect(address, timeout=seconds, **security.get_connection_args("client"))
    # The extra second lets Dask's own errors, which say more, come first.
    await (await asyncio.wait_for(greeting, seconds + 1)).close()


def new_client(address: str, seconds: float, security: Security | None, *, default: bool = True) -> Client:
    """Connect to a scheduler, or raise `OSError` after `seconds`."""
    LoopRunner().run_sync(_greet, address, seconds, security or Security())
    # The differences that matter are refused, by name, once connected.
    with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
        return Client(address, timeout=seconds, security=security, set_as_default=default)
