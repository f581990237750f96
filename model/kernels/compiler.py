"""Compiles kernels with numba, and keeps the machine code where it is safe to keep.

numba's own cache sits beside the source, which fails on a read-only install and races on a network disk. It also
goes stale when a function that a kernel takes from another file changes. So each kernel gets a folder of its own on
the machine's local disk, named after all the source that goes into it.

The kernel's symbol carries that name too. numba tells functions of one name apart by a counter that starts afresh in
each process, so two cached kernels could share a symbol, and a caller would be linked to whichever was loaded first.
"""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic, register_jitable

from model.kernels import vectors

Function = TypeVar("Function", bound=Callable[..., Any])
_COMPILED: set[Callable[..., Any]] = set()
BARE: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
"""No reference counts on arrays, and no test for division by zero."""
_HOOKS = ("_load_overload", "_guard_against_spurious_io_errors")
"""numba's private names that `_QuickCache` needs. Without them, kernels load the usual way."""


class _QuickCache(FunctionCache):
    """Loads machine code without first importing all that numba can compile, which takes longer than most commands.

    A kernel that is not in the cache is compiled as usual, and the compiler then imports what it needs.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def inlined(function: Function) -> Function:
    """Mark a small function that kernels share. It may not allocate, and costs no call."""
    _COMPILED.add(function)
    return register_jitable(forceinline=True, **BARE)(function)


def kernel(function: Function, digest: str | None = None) -> Function:
    """Compile a function that works on arrays it is given. Call it with one set of argument types only.

    It releases the GIL, so that a worker keeps its heartbeat. `fastmath` stays off: the lattices are chaotic.
    `digest` stands for all the code that goes into it, where `kernel_digest` cannot find that.
    """
    _COMPILED.add(function)
    digest = digest or kernel_digest(function)
    function.__qualname__ += f"_{digest}"
    root, config = cache_folder(), cast(Any, numba.config)
    usual = config.CACHE_DIR
    if root is not None:
        config.CACHE_DIR = str(root / "kernels" / digest)
    try:
        compiled = numba.njit(function, nogil=True, cache=root is not None, **BARE)
        if root is not None and hasattr(compiled, "_cache") and all(hasattr(FunctionCache, name) for name in _HOOKS):
            compiled._cache = _QuickCache(function)
        return cast(Function, compiled)
    finally:
        config.CACHE_DIR = usual


@cache
def cache_folder() -> Path | None:
    """Return `FLAREPILE_CACHE`, or a private folder in the temporary one; None if it cannot be used safely."""
    chosen = os.environ.get("FLAREPILE_CACHE")
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    try:
        folder = Path(chosen or Path(tempfile.gettempdir()) / f"flarepile-{user}")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.lstat()
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    # The cache holds code, so one that another user could have planted is not loaded.
    foreign = isinstance(user, int) and (status.st_uid != user or status.st_mode & 0o022)
    return None if foreign and not chosen else folder


def kernel_digest(function: Callable[..., Any]) -> str:
    """Return a digest of a function, what it closes over, and the files of all compiled functions that it reaches."""
    found, waiting, names = {function}, [function], []
    while waiting:
        current = cast(FunctionType, waiting.pop())
        enclosed = [cell.cell_contents for cell in current.__closure__ or ()]
        names.append([_name(each) for each in (current, *enclosed)])
        for other in [current.__globals__.get(name) for name in current.__code__.co_names] + enclosed:
            other = getattr(other, "py_func", other)
            if isinstance(other, FunctionType) and other in _COMPILED and other not in found:
                found.add(other)
                waiting.append(other)
    files = sorted({each.__code__.co_filename for each in found} | {__file__, vectors.__file__})
    return hashlib.sha256(repr(names).encode() + b"".join(map(_source, files))).hexdigest()[:20]


def _name(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}" if hasattr(value, "__qualname__") else repr(value)


@cache
def _source(file: str) -> bytes:
    return Path(file).read_bytes()


@intrinsic
def _pointer(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return numba.types.CPointer(array.dtype)(array), generate


def _reinterpreting(source: Any, target: Any) -> Any:
    def reinterpret(_: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(reinterpret)


pointer = cast(Callable[[Any], Any], _pointer)
"""In a kernel, a contiguous array as a bare pointer: indexing it skips the test for negative indices."""
bits: Callable[[float], int] = _reinterpreting(numba.float64, numba.int64)
"""In a kernel, a float's bits as an integer. Positive floats keep their order, and integer maxima vectorise."""
from_bits: Callable[[int], float] = _reinterpreting(numba.int64, numba.float64)
"""The inverse of `bits`."""
