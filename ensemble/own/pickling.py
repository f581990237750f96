"""Makes the pickle of a lattice or a method carry the source that it needs.

Whoever unpickles it then has the code: a scheduler, a worker that joins late, or a task's process of its own.
"""

import copyreg
import io
import pickle
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, reduce
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from ensemble.own.importing import import_from, importer
from ensemble.own.sources import Sources, on_path


class Origin(NamedTuple):
    """Where a class is found. Without `sources`, its module is installed."""

    sources: Sources | None
    module: str
    name: str

    def load(self) -> Any:
        """Return the class, whose instances can from now on be unpickled anywhere."""
        module = import_from(self.sources, self.module) if self.sources else _whole(__import__, self.module)
        found: Any = reduce(getattr, self.name.split("."), module)
        if self.sources and (found.__module__.startswith("_own_") or not is_importable(found)):
            ORIGINS[found] = self
            copyreg.pickle(found, _by_origin)
        return found


ORIGINS: dict[type, Origin] = {}
"""The classes that were loaded from `Sources`."""
_IMPORTED: dict[str, bytes] = {}
"""The files that pickles have had this process import in the usual way, which it does only once."""
_OPEN = ContextVar[tuple[type, ...]]("being pickled", default=())


def is_importable(value: Any) -> bool:
    """Return whether another process would find a class or a function in its module."""
    module = getattr(value, "__module__", None)
    found = sys.modules.get(module) if module != "__main__" and isinstance(module, str) else None
    return getattr(found, getattr(value, "__name__", ""), None) is value


def _by_origin(record: Any) -> Any:
    return _reduced(record, _from_origin, ORIGINS[type(record)], None)


def _from_origin(origin: Origin, data: bytes) -> tuple[type, Any]:
    return origin.load(), pickle.loads(data)[1]


@contextmanager
def carrying(kinds: list[type], sources: Sources) -> Iterator[None]:
    """Meanwhile, let instances of classes that the user has imported or defined take these modules along."""
    for kind in kinds:
        copyreg.pickle(kind, partial(_with_modules, sources))
    try:
        yield
    finally:
        for kind in kinds:
            copyreg.dispatch_table.pop(kind, None)


def _with_modules(sources: Sources, record: Any) -> Any:
    return _reduced(record, _from_modules, sources, type(record))


def _from_modules(sources: Sources, data: bytes) -> tuple[type, Any]:
    """Use this machine's own modules if they are the same: they may have data or compiled parts beside them."""
    from_sources = importer(sources)
    same = all(
        sources.lies_at(name, on_path(name)) and _IMPORTED.setdefault(name, content) == content
        for name, content in sources.files.items()
    )
    kind, state = pickle.loads(data) if same else unpickled(data, from_sources)
    copyreg.pickle(kind, partial(_with_modules, sources))
    return kind, state


def _reduced(record: Any, load: Callable[..., tuple[type, Any]], code: Any, kind: type | None) -> Any:
    if type(record) in _OPEN.get():  # A class's own code may use one of its instances.
        return record.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
    token = _OPEN.set((*_OPEN.get(), type(record)))
    try:
        return _rebuilt, (load, code, cloudpickle.dumps((kind, record.__getstate__())))
    finally:
        _OPEN.reset(token)


def _rebuilt(load: Callable[..., tuple[type, Any]], *arguments: Any) -> Any:
    try:
        kind, state = load(*arguments)
    except (Exception, SystemExit) as error:
        return _Unloaded((load, *arguments), error)
    record: Any = object.__new__(kind)
    record.__setstate__(state)
    return record


class _Unloaded:
    """Stands for a record whose code cannot be imported here, and fails when it is used.

    A worker that cannot unpickle a message drops its connection, and the run would wait for ever. A scheduler that
    lacks a library can still pass the record on to workers that have it.
    """

    def __init__(self, arguments: tuple[Any, ...], error: BaseException) -> None:
        self._arguments, self._error = arguments, error

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, self._arguments

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        text = f"your own code cannot be imported on {socket.gethostname()}: {self._error!r}"
        raise ImportError(text) from self._error


def pickled(value: Any) -> tuple[bytes, list[str]]:
    """Return a pickle that holds the code of a script's classes, and the modules that it names."""
    modules = set()

    class Noting(cloudpickle.Pickler):
        def reducer_override(self, each: Any) -> Any:
            if isinstance(each, ModuleType):
                modules.add(each.__name__)
            elif isinstance(each, type | FunctionType) and "<" not in each.__qualname__:  # Others go by value.
                modules.add(str(each.__module__))
            return super().reducer_override(each)

    Noting(stream := io.BytesIO()).dump(value)
    return stream.getvalue(), sorted(modules)


def unpickled(pickled: bytes, imports: Callable[..., ModuleType]) -> Any:
    """Unpickle, with `imports` in the place of `__import__`."""

    class Turned(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if module.startswith("cloudpickle") and name == "subimport":  # This is how it stores a module.
                return partial(_whole, imports)
            return reduce(getattr, name.split("."), _whole(imports, module))

    return Turned(io.BytesIO(pickled)).load()


def _whole(imports: Callable[..., ModuleType], module: str) -> ModuleType:
    return imports(module, None, None, ["__name__"])
