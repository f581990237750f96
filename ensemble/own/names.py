"""Turns `FILE.py:Class` and `package.module:Class` into a class. This runs the user's code."""

import inspect
import os
import re
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from ensemble.base.errors import InputError
from ensemble.base.paths import exists, expanded
from ensemble.base.phrases import listed
from ensemble.own.importing import import_from
from ensemble.own.pickling import Origin
from ensemble.own.sources import OURS, Sources, files_of, on_path
from model.fingerprint import is_built_in
from model.options import unknown

Kind = TypeVar("Kind")


class Scope(NamedTuple):
    """What names mean for the moment."""

    folder: Path | None = None
    """Where files are looked for before the working directory."""
    known: Mapping[str, type] = {}
    """Classes that were sent with the settings, by labels such as `lattice pile`."""
    refusal: str = ""
    """Why no code may be loaded, if none may."""


SCOPE = ContextVar("scope", default=Scope())  # noqa: B039


@contextmanager
def scope(**changes: Any) -> Iterator[None]:
    """Change the `Scope` meanwhile."""
    token = SCOPE.set(SCOPE.get()._replace(**changes))
    try:
        yield
    finally:
        SCOPE.reset(token)


def without_loading() -> Any:
    """Return a context, or a decorator, for reading settings that come from a result folder."""
    return scope(refusal="opening a result folder runs none of its code")


def is_own_name(name: Any) -> bool:
    """Return whether this is meant as the name of a class of the user's own."""
    return isinstance(name, str) and (":" in name or name.endswith(".py"))


def class_named(name: str, base: type[Kind] | tuple[type[Kind], ...]) -> type[Kind]:
    """Return the subclass of `base` that a name stands for, or raise `InputError` with the user's file and line.

    A file is read afresh at each call, and run again if it has changed. The class's instances can be unpickled where
    the file is not.
    """
    where, _, short = name.rpartition(":")
    if not re.fullmatch(r"[^\0]+\.py|\w+(\.\w+)*", where) or not short.isidentifier():
        example = f"{name:.200}:Class" if name.endswith(".py") else "FILE.py:Class or package.module:Class"
        raise InputError(f"{name!r:.200} does not name a class: write it as {example}")
    if refusal := SCOPE.get().refusal:
        raise InputError(f"{name} is not loaded: {refusal}")
    origin = Origin(*(_file(where) if where.endswith(".py") else _module(where)), short)
    with errors_of(origin, where):
        module = import_from(origin.sources, origin.module) if origin.sources else import_module(origin.module)
    _check_class(module, where, short, base if isinstance(base, tuple) else (base,))
    return origin.load()


@contextmanager
def errors_of(origin: Origin, where: str) -> Iterator[None]:
    """Turn whatever importing a module raises into one line, which has the last place in the user's files."""
    try:
        with scope(refusal='it is named during an import. Put the work under `if __name__ == "__main__":`'):
            yield
    except (Exception, SystemExit) as error:
        places = [
            (frame.f_code.co_filename, line)
            for frame, line in traceback.walk_tb(error.__traceback__)
            if str(frame.f_globals.get("__name__")).startswith(("_own_", origin.module.partition(".")[0]))
        ]
        text = re.sub(r"_own_\w+\.", "", str(error)).strip()
        if isinstance(error, SyntaxError) and error.filename and error.lineno and exists(Path(error.filename)):
            places, text = [(error.filename, error.lineno)], error.msg
        place = f"{_short(places[-1][0])}, line {places[-1][1]}" if places else where
        raise InputError(f"{place}: {type(error).__name__}{': ' * bool(text)}{text:.500}") from None


def _folders() -> list[Path]:
    return list(dict.fromkeys(folder.absolute() for folder in (SCOPE.get().folder, Path.cwd()) if folder))


def _file(where: str) -> tuple[Sources, str]:
    tried = list(dict.fromkeys(folder / expanded(where) for folder in _folders()))
    path = next(filter(os.path.isfile, tried), None)
    if path is None:
        raise InputError(f"{where:.200}: no such file in {' or '.join(f'{each.parent!s:.200}' for each in tried)}")
    if "." in path.stem:
        raise InputError(f"{where}: Python cannot import a file with a dot before its .py. Rename it")
    return Sources.read([path.name], path.parent.joinpath), path.stem


def _module(where: str) -> tuple[Sources | None, str]:
    """A command does not have the working directory on Python's path, so a module is looked for there as a file is."""
    names = files_of(where)
    for folder in _folders() if where.partition(".")[0] not in OURS else ():
        for name in names[-2:]:
            if exists(folder / name) and on_path(name) != folder / name:
                return Sources.read(names, folder.joinpath), where
    return None, where


def _check_class(module: ModuleType, where: str, short: str, bases: tuple[type, ...]) -> None:
    wanted, found = " or ".join(f"model.{base.__name__}" for base in bases), getattr(module, short, None)
    if found is None:
        kinds = {name: each for name, each in vars(module).items() if isinstance(each, type)}
        if others := [name for name, each in kinds.items() if issubclass(each, bases) and not is_built_in(each)]:
            raise InputError(f"{where}: {unknown('class', short, others)}")
        raise InputError(f"{where} has no class {short}, and no other subclass of {wanted}")
    if not isinstance(found, type) or not issubclass(found, bases):
        raise InputError(f"{where}: {short} is not a subclass of {wanted}")
    if inspect.isabstract(found):
        raise InputError(f"{where}: {short} lacks {listed(sorted(vars(found)['__abstractmethods__']))}")


def _short(file: str) -> Path:
    return Path(file).relative_to(Path.cwd()) if Path(file).is_relative_to(Path.cwd()) else Path(file)
