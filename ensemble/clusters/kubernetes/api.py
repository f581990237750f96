"""The one way to the API server: every request is paced here, and none is repeated without a pause.

kr8s repeats refused requests at once, and a port-forward to a pod that has gone without end.
"""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any, Self, TypeVar

import httpx
import httpx_ws

from ensemble.base.errors import RunError
from ensemble.clusters.connection import BackOff, first_cause
from ensemble.clusters.kubernetes.credentials import Credentials, current_context, log_in

Result = TypeVar("Result")
REQUESTS_A_SECOND = 3.0
BURST = 12
"""So any 10 seconds hold at most 42 requests."""
REQUEST_SECONDS = 30.0
GROUPS = {
    "daskclusters": "apis/kubernetes.dask.org/v1",
    "daskworkergroups": "apis/kubernetes.dask.org/v1",
    "deployments": "apis/apps/v1",
}


class ApiError(RunError):
    """A request that failed, with its HTTP status. That is 0 if there was no answer."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class Api:
    """One namespace of the kubeconfig's cluster. Requests are made by an event loop in a thread of its own."""

    def __init__(self, namespace: str | None) -> None:
        self.context = current_context()
        self.server: str = self.context.cluster["server"]
        self.namespace = namespace or self.context.namespace
        self._clients = AsyncExitStack()
        self._credentials: Credentials | None = None
        self._login: asyncio.Task[None] | None = None
        self._logins = BackOff(5.0, 300.0)
        self._accepted = False
        """Whether the server has taken the present credentials."""
        self._turn = 0.0

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="flarepile-kubernetes", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.wait(self._close())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def wait(self, work: Coroutine[Any, Any, Result]) -> Result:
        """Run a coroutine of this class from another thread. Ctrl-C cancels it."""
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()

    async def call(self, method: str, path: str, **options: Any) -> dict[str, Any]:
        """Make a request, or raise `RunError`. A path that does not start with a slash lies in the namespace."""
        response = await self._send(lambda client, more: client.request(method, self._url(path), **options, **more))
        try:
            return response.json()
        except ValueError:
            raise ApiError(f"{self.server}, which your kubeconfig names, does not answer as Kubernetes") from None

    async def items(self, resource: str, labels: str = "") -> list[dict[str, Any]]:
        return (await self.call("GET", resource, params={"labelSelector": labels}))["items"] or []

    @asynccontextmanager
    async def tunnel(self, pod: str, port: int) -> AsyncIterator[httpx_ws.AsyncWebSocketSession]:
        """Open a port-forward for one connection."""
        url = self._url(f"pods/{pod}/portforward?ports={port}")
        async with AsyncExitStack() as stack:
            yield await self._send(
                lambda client, more: stack.enter_async_context(
                    httpx_ws.aconnect_ws(url, client, max_message_size_bytes=2**24, **more)
                )
            )

    def _url(self, path: str) -> str:
        if path.startswith("/"):
            return path
        return f"/{GROUPS.get(path.split('/')[0], 'api/v1')}/namespaces/{self.namespace}/{path}"

    async def _send(self, send: Callable[[httpx.AsyncClient, dict[str, Any]], Awaitable[Result]]) -> Result:
        """Send once, and once more with new credentials if the old ones have lapsed."""
        old = self._credentials
        try:
            return await self._send_once(send)
        except ApiError as error:
            if error.status != 401 or old is None or (self._credentials is old and not await self._renewed()):
                raise
        return await self._send_once(send)

    async def _send_once(self, send: Callable[[httpx.AsyncClient, dict[str, Any]], Awaitable[Result]]) -> Result:
        if self._credentials is None or time.time() > self._credentials.expires:
            await self._renewed()
        if self._credentials is None:
            raise ApiError(f"the login with the context {self.context.name!r} of your kubeconfig has failed")
        now = time.monotonic()
        self._turn = max(self._turn + 1 / REQUESTS_A_SECOND, now - (BURST - 1) / REQUESTS_A_SECOND)
        await asyncio.sleep(self._turn - now)
        name = self.context.cluster.get("tls-server-name")
        try:
            result = await send(self._client, {"extensions": {"sni_hostname": name}} if name else {})
        except (httpx.HTTPError, httpx.InvalidURL, httpx_ws.HTTPXWSException, OSError) as error:
            cause = f"no answer in {REQUEST_SECONDS:g} s" if isinstance(error, httpx.TimeoutException) else None
            raise ApiError(
                f"cannot reach the API server {self.server}, which your kubeconfig names: {cause or first_cause(error)}"
            ) from None
        self._accepted = True
        return result

    async def _renewed(self) -> bool:
        """Log in again, unless that was just tried. Requests share one login, which outlasts any that gives up."""
        if self._login is None or self._login.done():
            if self._logins.waiting:
                return False
            self._login = asyncio.create_task(self._log_in())
        await asyncio.shield(self._login)
        return True

    async def _log_in(self) -> None:
        if self._accepted:
            self._logins.reset()
        self._accepted = False
        try:
            if self._credentials is not None:
                self._read_kubeconfig_again()
            credentials = await log_in(self.context)
        finally:
            self._logins.fail()
        # An earlier client stays open, since tunnels may still run through it.
        try:
            client = httpx.AsyncClient(
                base_url=self.server,
                headers={"User-Agent": "flarepile"} | credentials.headers,
                verify=credentials.tls,
                proxy=self.context.cluster.get("proxy-url"),
                timeout=REQUEST_SECONDS,
                follow_redirects=True,
                event_hooks={"response": [_raise_refusal]},
            )
        except (httpx.InvalidURL, ValueError, ImportError) as error:
            raise ApiError(f"the server or proxy in your kubeconfig cannot be used: {error}") from None
        self._client, self._credentials = await self._clients.enter_async_context(client), credentials

    def _read_kubeconfig_again(self) -> None:
        """Take up a token that another program has written. A run does not follow the user to another context."""
        with suppress(RunError):
            context = current_context()
            if (context.name, context.cluster["server"]) == (self.context.name, self.server):
                self.context = context

    async def _close(self) -> None:
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        with suppress(Exception):
            async with asyncio.timeout(3):
                await asyncio.gather(*others, return_exceptions=True)
                await self._clients.aclose()


async def _raise_refusal(response: httpx.Response) -> None:
    """The server's own words say more than its status."""
    if not response.is_error:
        return
    await response.aread()
    try:
        words = response.json()["message"]
    except (ValueError, KeyError, TypeError):
        words = " ".join(response.text.split())[:200]
    advice = {
        401: ". It does not accept the credentials in your kubeconfig: log in again",
        403: ". The rights that a run needs are in kubernetes-role.yaml, which `flarepile init` writes",
    }.get(response.status_code, "")
    advice = "" if response.status_code == 403 and " cannot " not in words else advice
    raise ApiError(f"Kubernetes answers {response.status_code}: {words}{advice}", response.status_code)
