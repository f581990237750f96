"""Imports a user's modules from their `Sources`, and not from Python's path.

A worker may outlive many versions of `rules.py`, and serve two users who each have a `helpers.py`. So the modules go
into a package that is named after their content, and their `import` statements are turned to that package.
"""

import atexit
import builtins
import importlib
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import numba

from ensemble.own.sources import OURS, Sources
from model.kernels.compiler import cache_folder

_PACKAGES: dict[str, Sources] = {}


def import_from(sources: Sources, module: str) -> ModuleType:
    """Return one of the modules. It is run once in each process."""
    return importlib.import_module(f"{_package_for(sources, module)}.{module}")


def importer(sources: Sources) -> Callable[..., ModuleType]:
    """Return an `__import__` that looks among these modules first. Pickles can then name any of them."""
    for name in sources.files:
        _package_for(sources, name.removesuffix(".py"))
    return partial(_import, sources)


def _import(
    sources: Sources, name: str, outer: Any = None, inner: Any = None, fromlist: Sequence[str] = (), level: int = 0
) -> ModuleType:
    top = name.partition(".")[0]
    if level or top in OURS or not sources.has(top):
        return builtins.__import__(name, outer, inner, fromlist, level)
    package = _package_for(sources, top)
    module = builtins.__import__(f"{package}.{name}", outer, inner, fromlist)
    return module if fromlist else sys.modules[f"{package}.{top}"]


def _package_for(sources: Sources, module: str) -> str:
    """A file is one module whoever imports it, so that a method knows the class of a lattice from another file."""
    if f"{module}.py" in sources.files and "/" not in module:
        sources = sources.needed_by(f"{module}.py")
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    _PACKAGES[name := f"_own_{sources.digest}"] = sources
    return name


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = fullname.partition(".")
        sources = _PACKAGES.get(package)
        if sources is None or (module and not sources.has(module)):
            return None
        stem = module.replace(".", "/")
        name = next((each for each in (f"{stem}/__init__.py", f"{stem}.py") if each in sources.files), None)
        spec = ModuleSpec(fullname, self, loader_state=(sources, name), is_package=name != f"{stem}.py")
        if name:
            spec.origin, spec.has_location = _file_for(sources, name), True
            if name.endswith("/__init__.py"):  # Its compiled modules can only be found beside it.
                spec.submodule_search_locations = [str(Path(spec.origin).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        sources, name = cast(ModuleSpec, module.__spec__).loader_state
        if name is None:
            return
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": importer(sources)}
        code = compile(sources.files[name], str(module.__file__), "exec", dont_inherit=True)
        # numba's `cache=True` stores the module's name, so it must not share a cache with a plain import of the file.
        config = cast(Any, numba.config)
        usual, config.CACHE_DIR = config.CACHE_DIR, str(_folder() / sources.digest)
        try:
            exec(code, vars(module))
        finally:
            config.CACHE_DIR = usual


_FINDER = _Finder()


def _file_for(sources: Sources, name: str) -> str:
    """Tracebacks and numba read the source from disk: the user's own file if it is here unchanged, or else a copy."""
    if sources.lies_at(name, place := sources.places.get(name)):
        return str(place)
    sources.write(folder := _folder() / sources.digest)
    return str(folder / name)


@cache
def _folder() -> Path:
    if (folder := cache_folder()) is None:
        folder = Path(tempfile.mkdtemp(prefix="flarepile-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder / "code"
