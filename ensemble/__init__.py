"""The flarepile service: experiments, flare records, clusters, result folders, forecasts and reports.

Only the names in `__all__` are public. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Experiment": "ensemble.experiment",
    "InputError": "ensemble.errors",
    "Results": "ensemble.store",
    "RunError": "ensemble.errors",
    "forecast": "ensemble.forecasts",
    "hindcast": "ensemble.forecasts",
    "init": "ensemble.starter",
    "member": "ensemble.export",
    "open_results": "ensemble.store",
    "read_flares": "ensemble.records",
    "report": "ensemble.reporting",
    "run": "ensemble.runner",
    "simulate": "ensemble.simulation",
    "status": "ensemble.monitoring",
    "summary": "ensemble.comparison",
    "validate": "ensemble.validation",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ensemble' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
