"""Fingerprints a user's own code, to tell its versions apart in result folders and in caches.

A fingerprint is taken from the bytecode that is loaded, since a notebook has no file and a file may have changed
since it was imported. Comments, docstrings and layout do not count. It follows the functions, classes and constants
that the code names, and stops at installed libraries.
"""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

_OURS = ("model", "ensemble")
_LIBRARIES = {sysconfig.get_path(name) for name in ("stdlib", "platstdlib")}
_IDLE = {"NOP", "PUSH_NULL", "EXTENDED_ARG", "RESUME"}
_WRAPPED = {
    property: ("fget",),
    cached_property: ("func",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    MethodType: ("__func__", "__self__"),
    partial: ("func", "args", "keywords"),
}


def is_built_in(code: Any) -> bool:
    """Return whether a class or a function is flarepile's own."""
    return _package(code) in _OURS


def fingerprint(code: Any, *, exact: bool = False) -> str:
    """Return a digest of a class or a function, and of all the user's own code that it leads to.

    An `exact` one also tells the names of arguments apart. Result folders hold the other, so that must stay as it is.
    """
    text = "\n".join(_Walk(_package(code), exact).parts(code))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _package(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return str(name).partition(".")[0]


class _Walk:
    """Spells out an object, and all of the user's own that it leads to."""

    def __init__(self, package: str, exact: bool) -> None:
        self._package, self._exact = package, exact
        self._seen: dict[int, Any] = {}

    def parts(self, value: Any, names: Iterable[str] = ()) -> Iterator[str]:
        """Yield text that changes when `value` does. Of a module, only the attributes in `names` count."""
        if value is None or isinstance(value, str | bytes | int | float | complex | range | np.generic | Path):
            yield repr(value)
        elif isinstance(value, np.ndarray):
            yield repr(value.shape) + ("" if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest())
        elif isinstance(value, set | frozenset):
            yield from sorted(" ".join(_Walk(self._package, self._exact).parts(each)) for each in value)
        elif isinstance(value, CodeType):
            yield from self._instructions(value)
        elif isinstance(value, type | FunctionType | ModuleType) and not self._is_own(value):
            yield f"{_package(value)}.{value.__name__}"
            yield from self.parts(getattr(value, "__wrapped__", None))
        elif isinstance(value, tuple) or id(value) not in self._seen:
            self._seen[id(value)] = value  # Kept, so that its id is not used again.
            for each in self._contents(value, names):
                yield from self.parts(each, names)
            if isinstance(value, ModuleType):
                del self._seen[id(value)]  # Other code may name other attributes.

    def _is_own(self, value: Any) -> bool:
        if (package := _package(value)) in (self._package, "__main__") or package not in sys.modules:
            return True
        module = sys.modules[package]
        place = Path(getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", [])), ""))
        installed = {"site-packages", "dist-packages"} & set(place.parts) or any(map(place.is_relative_to, _LIBRARIES))
        return not (installed or package in _OURS or package in sys.stdlib_module_names)

    def _contents(self, value: Any, names: Iterable[str]) -> Iterable[Any]:
        if isinstance(value, tuple | list):
            return [len(value), *value]
        if isinstance(value, dict | BaseModel):
            return [*dict(value).items(), type(value)]
        if isinstance(value, FunctionType):
            return self._reached_by(value)
        if isinstance(value, ModuleType):
            return [(name, vars(value)[name]) for name in names if name in vars(value)]
        if isinstance(value, type):
            # Python, abc and pydantic keep records of their own among a class's attributes.
            attributes = {
                name: each
                for name, each in vars(value).items()
                if isinstance(each, FunctionType) or not name.startswith(("__", "_abc_", "model_"))
            }
            private = {name: each.default for name, each in vars(value).get("__private_attributes__", {}).items()}
            return [*value.__bases__, *sorted((attributes | private).items())]
        if type(value) in _WRAPPED:
            return [getattr(value, name) for name in _WRAPPED[type(value)]]
        if callable(value) and hasattr(value, "__wrapped__"):  # as by numba, or functools.cache
            return [value.__wrapped__]
        return [type(value), getattr(value, "__dict__", None) if self._is_own(type(value)) else None]

    def _reached_by(self, function: FunctionType) -> Iterator[Any]:
        steps = [step for code in nested(function.__code__) for step in dis.get_instructions(code)]
        names = list(dict.fromkeys(step.argval for step in steps if step.opcode in dis.hasname))
        read = dict.fromkeys(step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
        reached = [function.__globals__[name] for name in read if name in function.__globals__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not filled yet
                reached.append(cell.cell_contents)
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        for each in reached:
            yield "\n".join(self.parts(each, names))

    def _instructions(self, code: CodeType) -> Iterator[str]:
        """The compiler calls a module's function otherwise in a script than in a notebook, so that is evened out."""
        steps = [step for step in dis.get_instructions(code) if step.opname not in _IDLE]
        if self._exact:
            yield repr(
                [code.co_varnames, [code.co_consts[step.arg or 0] for step in steps if step.opname == "KW_NAMES"]]
            )
        for step in steps:
            yield step.opname.replace("LOAD_METHOD", "LOAD_ATTR")
            if step.opcode in dis.hasjrel:
                yield str(sum(other.offset < step.argval for other in steps))
            else:
                yield from self.parts(step.argval)


def nested(code: CodeType) -> Iterator[CodeType]:
    """Yield some code, and that of the functions which are defined in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)
