"""Compiles the loop around a rule, runs it, and puts its faults into words."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np

from model.driver import Driver
from model.kernels.arrays import Booleans, Floats, Integers, Nodes
from model.kernels.compiler import kernel, kernel_digest
from model.kernels.vectors import LANES
from model.lattices.loop import Bench, Loop, Watch, ignore, interior
from model.lattices.rules import loop
from model.lattices.rules.blocks import WORD
from model.lattices.rules.faults import endless, not_compiled, replayed
from model.lattices.rules.nodes import attach, record_type
from model.lattices.rules.plain import RuleError
from model.lattices.rules.translation import CHECKED, Translation, frozen

MOST_CLASSES = 64
_SOURCES = ("blocks", "compiling", "loop", "nodes", "translation")
_TRANSLATIONS: dict[type, Translation] = {}
_KERNELS: dict[tuple[Any, ...], Loop] = {}
_LOCK = threading.RLock()
make_rule: Any = None
"""Each kernel is a copy of `_enter` with its own value of this."""


def _enter(constants: Any, record: Any, work: Any, arguments: Any) -> tuple[int, int, int]:
    return loop.run(make_rule(constants), record, work, *arguments)


def translation_of(rule: Any) -> Translation:
    """Return the code of a rule, as it is now."""
    with _LOCK:
        if (found := _TRANSLATIONS.get(type(rule))) is None or not found.is_current():
            if len(_TRANSLATIONS) >= MOST_CLASSES:
                _TRANSLATIONS.clear()
            found = _TRANSLATIONS[type(rule)] = Translation(type(rule))
        return found


def identity(rule: Any) -> tuple[str, str]:
    """Return what decides how a rule runs, more cheaply than a fingerprint of its class would."""
    code = translation_of(rule)
    return code.digest, repr([rule, rule.energy_unit, _options(rule, code)])


def _options(rule: Any, code: Translation) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the values that the kernel is given, and the words that are compiled into it."""
    values = {name: frozen(getattr(rule, name)) for name in code.options}
    words = {name: value for name, value in values.items() if value is None or isinstance(value, str)}
    numbers = {name: value for name, value in values.items() if _is_numeric(value)}
    return numbers, words | {"_in_turn": bool(rule.in_turn)}


def _is_numeric(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_numeric, value))
    return isinstance(value, int | float | np.number | np.bool_ | np.ndarray)


def _kernel(code: Translation, numbers: dict[str, Any], words: dict[str, Any], watch: Watch) -> Loop:
    members = {name: numba.typeof(value) for name, value in numbers.items()}
    key = code.digest, *members.items(), *words.items()
    with _LOCK:
        if (*key, watch) in _KERNELS:
            return _KERNELS[*key, watch]
        sources = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _SOURCES)
        digest = hashlib.sha256(repr([key, kernel_digest(loop.kick), kernel_digest(watch)]).encode() + sources)
        kind, make = record_type(f"Rule_{digest.hexdigest()[:20]}", members)
        code.register()
        for name, word in words.items():
            attach(kind, name, _constant(word), method=False)
        for name, method in code.methods.items():
            attach(kind, name, method, method=True, options=CHECKED)
        attach(kind, "_drive", loop.kick if "kick" in code.methods else loop.load, method=True)
        attach(
            kind, "_watch", lambda _, grid, record, step, active, at: watch(grid, record, step, active, at), method=True
        )
        entry = FunctionType(_enter.__code__, globals() | {"make_rule": make})
        return _KERNELS.setdefault((*key, watch), kernel(entry, digest.hexdigest()[:20]))


def _constant(word: Any) -> Callable[[Any], Any]:
    return lambda rule: word


class RuleBench(Bench):
    """A bench for a `Rule`."""

    def __init__(self, rule: Any, steps: int, watch: Watch = ignore, record: Any = None) -> None:
        self._rule, self._code, self._record = rule, translation_of(rule), record
        numbers, words = _options(rule, self._code)
        self._kernel, self._constants = _kernel(self._code, numbers, words, watch), tuple(numbers.values())
        size, edge = rule.size, loop.margin(rule.size)
        if not 0 < (unit := float(rule.energy_unit)) < np.inf:
            raise RuleError(f"the energy_unit of the {rule.kind} lattice should be positive, not {unit}")
        heights, marks = np.zeros((2, size**2 + 2 * edge)), np.zeros(2 * edge + size**2 // LANES + WORD, np.int8)
        self._active, self._report = np.empty(size**2 + 2 * LANES, np.int32), np.zeros(4, np.int64)
        tables = *_inside(size), marks, _lanes(), self._active, self._report
        self._work = size, unit, int(rule.longest_avalanche), heights, *tables
        self.state, self.loop = heights[0, edge:-edge].reshape(size, size), self._run
        self.make_room(steps)

    def unstable(self, state: Floats) -> Booleans:
        """Return which nodes of a state are unstable."""
        self.run(state, Driver(0), 0)
        found = np.zeros(self.state.shape, bool)
        found.flat[self._active[: self._report[loop.UNSTABLE]]] = True
        return found

    def _run(self, *arguments: Any) -> tuple[int, int, int]:
        try:
            result = self._kernel(self._constants, self._record, self._work, arguments)
        except Exception as error:
            if not self._kernel.signatures:  # type: ignore[attr-defined]
                raise not_compiled(self._code, error) from None
            raise self._fault(arguments[0], repr(error)) from None
        if self._report[loop.FAULT] == loop.ENDLESS:
            raise endless(self._rule, self._rule.longest_avalanche)
        if self._report[loop.FAULT]:
            raise self._fault(arguments[0], "it makes NaN, diverges or reaches beyond its stencil")
        return result

    def _fault(self, key: int, otherwise: str) -> RuleError:
        driver, steps = Driver(key, int(self._report[loop.POSITION])), int(self._report[loop.STEPS])
        return replayed(self._rule, self.state, driver, steps, otherwise)


@lru_cache(maxsize=8)
def _inside(size: int) -> tuple[Floats, Integers]:
    inside = np.pad(interior(size), loop.margin(size))
    return inside, np.packbits(inside[loop.margin(size) :] > 0, bitorder="little").astype(np.int64)


@cache
def _lanes() -> Nodes:
    table = np.zeros((1 << LANES, LANES), np.int32)
    for bits, row in enumerate(table):
        row[: bits.bit_count()] = [lane for lane in range(LANES) if bits >> lane & 1]
    return table
