"""Preloaded by the scheduler's pod: its own address answers `/health` on the dashboard's port, and nothing else.

The dashboard listens on the pod's loopback, where only a port-forward reaches it. But the readiness probe comes from
outside, and so does the operator, which deletes an idle cluster only if that port answers, even with a 404.
"""

import os

from distributed import Scheduler
from distributed.http.health import routes
from tornado.web import Application


def dask_setup(scheduler: Scheduler) -> None:
    Application(routes, log_function=lambda _: None).listen(scheduler.http_server.port, os.environ["POD_IP"])
