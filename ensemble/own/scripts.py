"""Writes the classes of a script or a notebook as a module, with all that they use and nothing else.

The script itself cannot be sent, since importing it would do its work again. Nor can bytecode, which belongs to one
minor version of Python. Definitions are taken from the source, and constants from their present values.
"""

import __future__

import ast
import inspect
import linecache
import pickle
import symtable
import sys
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any

from ensemble.own.pickling import is_importable

_FUTURE = "from __future__ import annotations"


class NoSourceError(Exception):
    """Something that a class uses cannot be written as source."""


def module_of(kinds: list[type]) -> str:
    """Return the source of a module that defines these classes, or raise `NoSourceError`."""
    writer = _Writer()
    for kind in kinds:
        writer.add(kind.__name__, kind, _globals_of(kind))
    return "\n".join(sorted(writer.imports, key=lambda line: (line != _FUTURE, line))) + "".join(writer.statements)


class _Writer:
    def __init__(self) -> None:
        self.imports, self.statements, self._seen = set[str](), list[str](), set[str]()

    def add(self, name: str, value: Any, names: dict[str, Any]) -> None:
        """Write what binds a name to its value, after all that this needs. `names` are the globals around it."""
        if name in self._seen:
            return
        self._seen.add(name)
        if isinstance(value, ModuleType):
            self.imports.add(f"import {value.__name__}" + f" as {name}" * (name != value.__name__))
        elif is_importable(value):
            own = value.__name__
            self.imports.add(f"from {_shortest_module(value)} import {own}" + f" as {name}" * (name != own))
        elif found := callable(value) and _statement(name, value, names):
            self._copy(*found, names)
        else:
            self.statements.append(f"\n\n\n{name} = {self._constant(name, value)}")

    def _copy(self, node: ast.stmt, whole: str, names: dict[str, Any]) -> None:
        text = textwrap.dedent("\n".join(whole.split("\n")[_first_line(node) - 1 : node.end_lineno]))
        if names.get("annotations") is __future__.annotations:
            self.imports.add(_FUTURE)
        for name in _used(symtable.symtable(ast.unparse(node), "", "exec")):
            if name in names and not name.startswith("__"):
                self.add(name, names[name], names)
        for each in ast.walk(node):  # `import scipy.ndimage` binds only `scipy`.
            first, _, rest = ast.unparse(each).partition(".") if isinstance(each, ast.Attribute) else ("", "", "")
            if isinstance(top := names.get(first), ModuleType) and f"{top.__name__}.{rest}" in sys.modules:
                self.imports.add(f"import {top.__name__}.{rest}")
        self.statements.append(f"\n\n\n{text}")

    def _constant(self, name: str, value: Any) -> str:
        with suppress(Exception):
            if pickle.dumps(ast.literal_eval(repr(value))) == pickle.dumps(value):
                return repr(value)
        with suppress(Exception):
            if b"__main__" not in (data := pickle.dumps(value, 4)):
                self.imports.add("import pickle")
                return f"pickle.loads({data!r})"
        raise NoSourceError(f"the source of {name} was not found")


def _used(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (each.get_name() for each in table.get_symbols() if each.is_global() and each.is_referenced())
    for inner in table.get_children():
        yield from _used(inner)


def _shortest_module(value: Any) -> str:
    """Prefer `model` to the module inside it, which is not public."""
    parts = value.__module__.split(".")
    modules = (".".join(parts[:count]) for count in range(1, len(parts) + 1))
    return next(each for each in modules if getattr(sys.modules.get(each), value.__name__, None) is value)


def _functions(value: Any) -> list[Any]:
    members = vars(value).values() if isinstance(value, type) else [value]
    inner = (getattr(each, "fget", each) for each in members if callable(each) or isinstance(each, property))
    functions = filter(inspect.isfunction, map(inspect.unwrap, inner))
    return [each for each in functions if each.__module__ == getattr(value, "__module__", None)]


def _globals_of(kind: type) -> dict[str, Any]:
    functions = _functions(kind)
    return functions[0].__globals__ if functions else getattr(sys.modules.get(kind.__module__), "__dict__", {})


def _statement(name: str, value: Any, names: dict[str, Any]) -> tuple[ast.stmt, str] | None:
    """Return the statement that made a class or a function, and the file or cell that has it.

    Line numbers tell a notebook's versions apart. What has none is taken from the last cell that binds the name.
    """
    codes: list[CodeType] = [each.__code__ for each in _functions(value) if getattr(value, "__name__", "") == name]
    for code in codes:
        whole = "".join(linecache.getlines(code.co_filename))
        for node in _bindings(name, whole):
            if _first_line(node) <= code.co_firstlineno <= (node.end_lineno or 0):
                return node, whole
    for whole in [*reversed(names.get("_ih", [])), "".join(linecache.getlines(names.get("__file__", "")))]:
        for node in _bindings(name, whole)[-1:]:
            return node, whole
    return None


def _bindings(name: str, text: str) -> list[ast.stmt]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return []
    found: list[ast.stmt] = [
        node for node in ast.walk(tree) if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == name
    ]
    found += [node for node in tree.body if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == name]
    return sorted(found, key=_first_line)


def _first_line(node: ast.stmt) -> int:
    return min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])
