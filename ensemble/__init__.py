"""The flarepile service: experiments, flare records, clusters, result folders, forecasts and reports.

Only the names in `__init__.pyi` are public. They load on first use, so that the command line starts quickly.
"""

from importlib.util import find_spec
from typing import Any

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    numerics = find_spec("model") if name in __all__ else None
    if numerics and not numerics.submodule_search_locations:
        raise ImportError(f"{numerics.origin} hides flarepile's package `model`: rename that file")
    return _load(name)
