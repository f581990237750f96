"""Applies dask-config.yaml beneath the user's own Dask settings."""

import logging
import shlex
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
import distributed  # noqa: F401 (importing it registers its defaults)
import yaml

from ensemble.base.package_files import shipped

WORKER_OPTIONS = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
"""For `dask worker`, which serves its plain pages even without a dashboard, and by default to other machines."""
DASKS_TRIMMING = {"MALLOC_TRIM_THRESHOLD_": "65536"}
"""What Dask gives a worker by default, also on a cluster that flarepile did not start."""


def dask_settings() -> dict[str, Any]:
    """Return the value to run with for each dotted key of dask-config.yaml: the user's if there is one, or ours."""
    ours = yaml.safe_load(shipped("dask-config.yaml").read_text(encoding="utf-8"))
    defaults, written = dask.config.merge(*dask.config.defaults), dask.config.collect()
    settings = {}
    for key, value in _flattened(ours):
        current = dask.config.get(key, None)
        changed = current != dask.config.get(key, None, config=defaults)
        settings[key] = current if changed or dask.config.get(key, ..., config=written) is not ... else value
    return settings


def dask_environment() -> dict[str, str]:
    """Return the same settings as environment variables, for processes on other machines."""
    return {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value) for key, value in dask_settings().items()
    }


def dask_exports() -> list[str]:
    """Return the same settings as lines for a job script."""
    return [f"export {name}={shlex.quote(value)}" for name, value in dask_environment().items()]


def log_level() -> int | None:
    """Return the level that keeps Dask's logs out of a run's output, or None if the user has set up Dask's logging."""
    return (
        None if dask.config.get("logging", None) or dask.config.get("distributed.logging", None) else logging.CRITICAL
    )


@contextmanager
def settings_applied() -> Iterator[None]:
    """Apply the settings and the log level to this process, and put back what was there."""
    with dask.config.set(dask_settings()), ExitStack() as stack:
        if level := log_level():
            for logger in map(logging.getLogger, ("distributed", "distributed.client", "bokeh")):
                stack.callback(logger.setLevel, logger.level)
                logger.setLevel(level)
        yield


def _flattened(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
