"""Preloaded by the scheduler's pod: its own address answers two questions on the dashboard's port, and nothing else.

The dashboard listens on the pod's loopback, where only a port-forward reaches it. But the readiness probe comes from
outside, and so does the operator's idle check. If that got no answer, the operator would send a pickled function,
which crashes a scheduler that has another Python.
"""

import os

from distributed import Scheduler
from distributed.http.health import routes
from tornado.web import Application, RequestHandler


def dask_setup(scheduler: Scheduler) -> None:
    class IdleCheck(RequestHandler):
        def get(self) -> None:
            # A cluster is in use while its client is connected. The operator reads 0 as busy, and fails on null.
            self.write({"idle_since": 0 if scheduler.client_comms else scheduler.check_idle() or 0})

    pages = Application([*routes, ("/api/v1/check_idle", IdleCheck)], log_function=lambda _: None)
    pages.listen(scheduler.http_server.port, os.environ["POD_IP"])
