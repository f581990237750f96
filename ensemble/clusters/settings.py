"""Applies dask-config.yaml beneath the user's own Dask settings."""

from collections.abc import Iterator, Mapping
from typing import Any

import dask.config
import distributed  # noqa: F401 (importing it registers its defaults)
import yaml

from ensemble.shipped import shipped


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


def _flattened(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
