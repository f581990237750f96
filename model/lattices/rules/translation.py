"""Finds the Python code of a rule, and copies it in a form that numba compiles.

The copies have globals of their own, in which each plain function that they call is such a copy too. So a user marks
nothing for compiling, and a function or a constant that is redefined later cannot reach a kernel under its old name.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Callable, Mapping
from copy import deepcopy
from itertools import pairwise
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import overload

from model.fingerprint import fingerprint, nested
from model.kernels.compiler import BARE
from model.lattices.base import Lattice
from model.lattices.rules.plain import RuleError

ROLES = dict.fromkeys(("is_unstable", "topple", "kick"), ("self", "node")) | {"loaded": ("self", "node", "steps")}
CHECKED: dict[str, Any] = {"jit_options": BARE | {"forceinline": True, "boundscheck": True}, "strict": False}
_KNOWN_TO_NUMBA = {"numpy", "numba", "scipy", *sys.stdlib_module_names}
_MISSING = object()


class Translation:
    """The code that a class of rules runs at a node."""

    def __init__(self, kind: type[Lattice]) -> None:
        self.methods: dict[str, FunctionType] = {}
        """The copies of the class's own functions, by name."""
        self.options: list[str] = []
        """The fields, constants and properties that the code may read from `self`."""
        self.functions: dict[FunctionType, FunctionType] = {}
        """Every function that is reached, with its copy."""
        self._kind, self._open = kind, list[FunctionType]()
        self._read: list[tuple[Callable[[], Any], Any]] = []
        for name, arguments in ROLES.items():
            self._take_attribute(name)
            if name in self.methods and self.methods[name].__code__.co_argcount != len(arguments):
                raise RuleError.at(self.methods[name], f"its arguments should be ({', '.join(arguments)})")
            if name in self.methods and name in ("is_unstable", "loaded") and _returns_nothing(self.methods[name]):
                raise RuleError.at(self.methods[name], "it returns nothing: is a return missing?")
            if name in self.options:
                raise RuleError(f"{name} of {kind.__name__} should be a plain method, not an option or a decorated one")
        prints = [fingerprint(each, exact=True) for each in self.functions]
        self.digest = hashlib.sha256(repr([list(self.methods), prints]).encode()).hexdigest()

    def is_current(self) -> bool:
        """Return whether every name still means what it did. In a notebook, one may not."""
        return all(_is_same(get(), was) for get, was in self._read)

    def register(self) -> None:
        """Make the copies known to numba, which never forgets them. A worker may translate a class for each task."""
        for copy in self.functions.values():
            overload(copy, **CHECKED)(lambda *arguments, _copy=copy, **named: _copy)

    def _noted(self, get: Callable[[], Any]) -> Any:
        value = get()
        self._read.append((get, value := deepcopy(value) if type(value) in (np.ndarray, list) else value))
        return frozen(value)

    def _take_attribute(self, name: str) -> None:
        if name in self._kind.model_fields or name in self._kind.__private_attributes__:
            self.options += [name] * (name not in self.options)
        elif (
            not hasattr(Lattice, name) and (value := inspect.getattr_static(self._kind, name, _MISSING)) is not _MISSING
        ):
            if isinstance(value, FunctionType):
                if name not in self.methods:
                    self.methods[name] = value
                    self.methods[name] = self._copy(self._noted(lambda: getattr(self._kind, name)))
            elif name not in self.options:
                self.options.append(name)

    def _copy(self, function: FunctionType) -> FunctionType:
        if function in self._open:
            raise RuleError.at(function, "it calls itself, which might never end: use a for loop")
        if function in self.functions:
            return self.functions[function]
        codes = list(nested(function.__code__))
        steps = [step for code in codes for step in dis.get_instructions(code)]
        for code in codes:
            _refuse_while(function, code)
        for step in steps:
            if step.opname == "STORE_ATTR":
                fault = f"it sets {step.argval}, but a rule changes only heights, and those with node.add(amount)"
                raise RuleError.at(function, fault, step.positions and step.positions.lineno)
        names = list(dict.fromkeys(step.argval for step in steps if step.opcode in dis.hasname))
        read = dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL")
        self._open.append(function)
        # A cached kernel imports the modules that its functions name, and the user's may not be there.
        space = {"__name__": __name__} | self._converted(function.__globals__, list(read), names)
        cells = tuple(
            CellType(self._convert(self._noted(lambda cell=cell: cell.cell_contents), names))  # type: ignore[misc]
            for cell in function.__closure__ or ()
        )
        self._open.pop()
        copy = self.functions[function] = FunctionType(function.__code__, space, None, function.__defaults__, cells)
        # numba's symbols are unique within one process only, and cached kernels come from many.
        copy.__qualname__ += f"_{fingerprint(function, exact=True)}"
        for name in names:
            if name not in read:
                self._take_attribute(name)
        return copy

    def _converted(self, space: Mapping[str, Any], wanted: list[str], names: list[str]) -> dict[str, Any]:
        present = [name for name in wanted if name in space]
        values = [self._noted(lambda name=name: space.get(name)) for name in present]  # type: ignore[misc]
        return {name: self._convert(value, names) for name, value in zip(present, values, strict=True)}

    def _convert(self, value: Any, names: list[str]) -> Any:
        value = getattr(value, "py_func", value) if callable(value) else value
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        if str(home).partition(".")[0] in _KNOWN_TO_NUMBA:
            return value
        if isinstance(value, FunctionType):
            return self._copy(value)
        if isinstance(value, ModuleType) or (isinstance(value, type) and issubclass(value, Lattice)):
            owners = [value] if isinstance(value, ModuleType) else value.__mro__[::-1]
            module = ModuleType(value.__name__)
            for owner in owners:
                vars(module).update(self._converted(vars(owner), [n for n in names if n != value.__name__], names))
            return module
        return value


def frozen(value: Any) -> Any:
    """Return a value with its lists as tuples, which a kernel can read."""
    return tuple(map(frozen, value)) if type(value) in (list, tuple) else value


def _is_same(value: Any, was: Any) -> bool:
    if type(was) is list:
        return type(value) is list and len(value) == len(was) and all(map(_is_same, value, was))
    return np.array_equal(value, was) if type(was) is np.ndarray else value is was


def _returns_nothing(function: FunctionType) -> bool:
    """From Python 3.12 on, one instruction may both load a constant and return it."""
    pairs = pairwise(dis.get_instructions(function))
    given = [last if step.opname == "RETURN_VALUE" else step for last, step in pairs if "RETURN_" in step.opname]
    return bool(given) and all(step.opcode in dis.hasconst and step.argval is None for step in given)


def _refuse_while(function: FunctionType, code: CodeType) -> None:
    """A kernel cannot be interrupted, so a loop with no end would hang its worker."""
    steps = list(dis.get_instructions(code))
    for step in steps:
        if step.opcode in dis.hasjrel and step.argval <= step.offset:
            target = next(each for each in steps if each.offset >= step.argval and each.opname != "EXTENDED_ARG")
            if target.opname != "FOR_ITER":
                line = step.positions and step.positions.lineno
                raise RuleError.at(function, "a while loop might never end: use for, with a limit on the tries", line)
