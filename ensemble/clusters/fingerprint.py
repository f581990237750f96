"""Tells which code a process would compute with, and holds back a worker whose code is not the client's.

This module and all that it uses of flarepile are sent by value, since workers may lack them.
"""

import sys
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path

import cloudpickle
import dask.config
from distributed import Status, Worker, WorkerPlugin

from ensemble.base.package_files import PACKAGES, package_digest

LIBRARIES = ("numba", "numpy", "scipy", "pandas", "pydantic", "distributed")
RELEASE_SECONDS = 2.0
for _module in (__name__, package_digest.__module__):
    cloudpickle.register_pickle_by_value(sys.modules[_module])


def fingerprint() -> dict[str, str]:
    """Return the version of each library that results depend on, and a digest of each of flarepile's packages."""
    return {name: _version(name) for name in LIBRARIES} | {f"package {name}": _source(name) for name in PACKAGES}


def differences(theirs: dict[str, str], ours: dict[str, str]) -> str:
    """Word how two fingerprints differ; the text is empty if they do not."""
    return "; ".join(f"{key} is {theirs[key]} there, {ours[key]} here" for key in ours if theirs[key] != ours[key])


def _version(library: str) -> str:
    try:
        return getattr(sys.modules.get(library), "__version__", None) or metadata.version(library)
    except metadata.PackageNotFoundError:
        return "missing"


def _source(package: str) -> str:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return "missing"
    folder = Path(spec.origin).parent
    if not spec.submodule_search_locations or not (folder / "py.typed").exists():
        return f"hidden by {spec.origin}"
    # A process keeps the code that it has loaded, whatever is installed later. So the digest stays with the module.
    loaded = vars(import_module(package))
    if "_digest" not in loaded:
        loaded["_digest"] = package_digest(folder)
    return loaded["_digest"]


class Guard(WorkerPlugin):
    """Pauses a worker with other code, and reports it under `topic`.

    A worker that joins sets up its plugins before it reads its first task. It is not closed, as it may be shared.
    """

    def __init__(self, name: str, topic: str, expected: dict[str, str]) -> None:
        self.name, self.topic, self.expected = name, topic, expected
        self.holding = False

    def setup(self, worker: Worker) -> None:
        if found := differences(fingerprint(), self.expected):
            self.holding = True
            # The memory monitor would end a pause that it sees no reason for.
            worker.memory_manager.memory_pause_fraction = False
            worker.status = Status.paused
            worker.log_event(self.topic, {"worker": worker.address, "differences": found})

    def teardown(self, worker: Worker) -> None:
        if self.holding:
            # The delay lets the scheduler take back the tasks of the run that has ended.
            worker.loop.call_later(RELEASE_SECONDS, _resume, worker)


def _resume(worker: Worker) -> None:
    if worker.status == Status.paused and not any(getattr(each, "holding", False) for each in worker.plugins.values()):
        worker.memory_manager.memory_pause_fraction = dask.config.get("distributed.worker.memory.pause")
        worker.status = Status.running
