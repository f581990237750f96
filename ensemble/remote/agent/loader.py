"""The first code that runs on the far side: it makes a package of the agent's sources, without touching the disk."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

PACKAGE = "flarepile_agent"
"""It takes the place of `ensemble`, which may be installed there in another version."""


def load(sources: dict[str, str]) -> None:
    """Serve from these modules, which are given by their names within `ensemble`."""

    class Sent(MetaPathFinder, Loader):
        def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
            return ModuleSpec(name, self, is_package=True) if name.partition(".")[0] == PACKAGE else None

        def exec_module(self, module: ModuleType) -> None:
            text = sources.get(module.__name__.partition(".")[2], "").replace("from ensemble.", f"from {PACKAGE}.")
            exec(compile(text, module.__name__, "exec"), vars(module))

    sys.meta_path.insert(0, Sent())
    import_module(f"{PACKAGE}.remote.agent.server").serve()
