"""The first code that runs on the far side: it makes a package of the agent's sources, without touching the disk."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

PACKAGE = "flarepile_agent"


class _Sources(MetaPathFinder, Loader):
    def __init__(self, sources: dict[str, str]) -> None:
        self.sources = {f"{PACKAGE}.{name}".removesuffix(".__init__"): text for name, text in sources.items()}

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=name == PACKAGE) if name in self.sources else None

    def exec_module(self, module: ModuleType) -> None:
        exec(compile(self.sources[module.__name__], module.__name__, "exec"), vars(module))


def load(sources: dict[str, str]) -> None:
    """Serve from these modules, which are given by name."""
    sys.meta_path.insert(0, _Sources(sources))
    sys.modules["ensemble.base.slurm_calls"] = import_module(f"{PACKAGE}.slurm_calls")
    import_module(f"{PACKAGE}.server").serve()
