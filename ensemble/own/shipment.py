"""All the user's own code of one piece of work: for its workers, its result folder, and a controller elsewhere."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ensemble.base.errors import InputError, RunError
from ensemble.own import scripts
from ensemble.own.names import errors_of, scope
from ensemble.own.pickling import ORIGINS, Origin, carrying, is_importable, pickled
from ensemble.own.sources import Sources, files_of, on_path
from model.fingerprint import fingerprint, is_built_in

COPIES = "code"
"""The folder, within a result folder, that keeps the source."""
_SCRIPT = "script_classes"
_PYTHON = "{}.{}".format(*sys.version_info)
_ADVICE = "Put it in a file, and name it as FILE.py:Class"


def label_of(record: Any) -> str:
    """Return what a manifest calls a lattice or a method."""
    return f"lattice {record.kind}" if hasattr(record, "advance") else f"method {record.name}"


class Shipment:
    """The classes of these lattices and methods that are not flarepile's."""

    def __init__(self, records: Iterable[Any]) -> None:
        self._all = list(records)
        self._records = [each for each in self._all if not is_built_in(type(each))]
        self._kinds = list(dict.fromkeys(map(type, self._records)))
        self._unnamed = [kind for kind in self._kinds if kind not in ORIGINS]
        """Those that the user imported or defined."""
        self._defined = [kind for kind in self._unnamed if not is_importable(kind)]
        self.bytecode = ""
        """After `packed`: why a script's classes go as bytecode, which needs the same minor version of Python."""

    @contextmanager
    def travelling(self) -> Iterator[None]:
        """Meanwhile, tasks take along the user's modules that they need. Classes that were named always do."""
        with ExitStack() as stack:
            # What cannot be gathered is pickled as it is, and must then be importable on the workers.
            with suppress(Exception):
                if self._unnamed:
                    stack.enter_context(carrying(self._unnamed, Sources.read(self._imported, on_path)))
            yield

    def details(self) -> dict[str, Any]:
        """Return the manifest's entry: for each class, its `name`, and the folder with the `copy` of its source."""
        entries = {}
        for label, (sources, module, name) in self._origins.items():
            file = ".py" * bool(sources and f"{module}.py" in sources.files)
            entries[label] = {"name": f"{module}{file}:{name}", "copy": sources and f"{COPIES}/{sources.digest}"}
        return {"own_source": entries} if self._records else {}

    def keep(self, folder: Path) -> None:
        """Copy the source into a result folder. The copies of earlier versions stay."""
        for sources in filter(None, (origin.sources for origin in self._origins.values())):
            try:
                sources.write(folder / COPIES / sources.digest)
            except OSError as error:
                raise RunError(f"cannot write to {folder / COPIES}: {error.strerror or error}") from None

    def known(self) -> AbstractContextManager[None]:
        """Return a context in which settings can name these classes as the tables do."""
        return scope(known={label_of(each): type(each) for each in self._records})

    def packed(self) -> bytes | None:
        """Return what `unpacked` takes, if there is anything to send. Refuse what would not be the same there."""
        classes, labelled = {}, {(label_of(each), type(each)) for each in self._all}
        for record in self._records:
            label, kind = label_of(record), type(record)
            if any(name == label and other is not kind for name, other in labelled):
                raise InputError(f"two classes are both called {label}. To submit them, give each a name of its own")
            _check_options(record)
            if label not in classes:
                sources, module, name = self._origin(kind)
                if kind in self._unnamed and kind not in self._defined and not self._is_as_loaded(kind):
                    raise InputError(
                        f"{label} is not as the module {module} now defines it: the file has changed since it was "
                        "imported, or the program has changed the module. Import it again, or name it as FILE.py:Class"
                    )
                files = sources and {name: content.decode("latin-1") for name, content in sources.files.items()}
                classes[label] = {"files": files, "module": module, "name": name}
        return json.dumps(classes).encode() if classes else None

    def check_python(self, version: tuple[int, ...]) -> None:
        """Refuse a Python that could not load what was packed."""
        if self.bytecode and (there := "{}.{}".format(*version)) != _PYTHON:
            raise InputError(
                f"{self.bytecode}, and bytecode from Python {_PYTHON} does not run on Python {there} there. {_ADVICE}"
            )

    @cached_property
    def _origins(self) -> dict[str, Origin]:
        origins = {}
        for record in self._records:
            with suppress(InputError):  # A class that cannot be submitted can still be run.
                origins[label_of(record)] = self._origin(type(record))
        return origins

    def _origin(self, kind: type) -> Origin:
        if kind in ORIGINS:
            return ORIGINS[kind]
        if isinstance(found := self._gathered, InputError):
            raise found
        if kind in self._defined:
            return Origin(found, _SCRIPT, f"class_{self._defined.index(kind)}" if self.bytecode else kind.__name__)
        return Origin(found if found.has(kind.__module__) else None, kind.__module__, kind.__name__)

    @cached_property
    def _imported(self) -> list[str]:
        return [name for module in pickled(self._unnamed)[1] for name in files_of(module)]

    @cached_property
    def _gathered(self) -> Sources | InputError:
        """One set of files for all, so that the classes know each other there as they do here."""
        start = [name for kind in self._unnamed if kind not in self._defined for name in files_of(kind.__module__)]
        try:
            if not self._defined:
                return Sources.read(start, on_path)
            try:
                sources = Sources.read(
                    start, on_path, {f"{_SCRIPT}.py": f"{scripts.module_of(self._defined)}\n".encode()}
                )
                for kind in self._defined:
                    if fingerprint(_loaded(Origin(sources, _SCRIPT, kind.__name__))) != fingerprint(kind):
                        raise scripts.NoSourceError(f"the source of {kind.__name__} alone does not make the same class")
            except Exception as error:
                self.bytecode = f"your classes cannot be sent as source ({error})"
                return Sources.read(self._imported, on_path, {f"{_SCRIPT}.py": self._as_pickle()})
        except Exception as error:
            return InputError(f"your own code cannot be sent ({error}). {_ADVICE}")
        return sources

    def _as_pickle(self) -> bytes:
        data, modules = pickled(self._defined)
        names = "".join(f"class_{index}, " for index in range(len(self._defined)))
        lines = [
            f'"""Classes whose source was not found, as bytecode of Python {_PYTHON}."""',
            *(f"import {module}" for module in modules if on_path(files_of(module)[0])),
            "from ensemble.own.pickling import unpickled",
            f"{names}= unpickled({data!r}, __import__)\n",
        ]
        return "\n".join(lines).encode()

    def _is_as_loaded(self, kind: type) -> bool:
        return fingerprint(_loaded(self._origin(kind))) == fingerprint(kind)


def _loaded(origin: Origin) -> type:
    with errors_of(origin, origin.module):
        return origin.load()


def _check_options(record: Any) -> None:
    """Options are sent as JSON, from which the controller makes the record again."""
    try:
        again = type(record).model_validate(record.model_dump(mode="json"))
    except (ValidationError, ValueError, TypeError) as error:
        raise InputError(f"the options of {label_of(record)} cannot be sent as JSON: {error!s:.300}") from None
    if changed := [name for name, value in record if value != getattr(again, name)]:
        raise InputError(f"the option {changed[0]} of {label_of(record)} does not come back from JSON as it is")


@contextmanager
def unpacked(packed: bytes | None) -> Iterator[None]:
    """Meanwhile, let settings name the classes that were packed as the tables do, such as by `pile`."""
    known = {}
    for label, entry in json.loads(packed or "{}").items():
        files = {name: text.encode("latin-1") for name, text in (entry["files"] or {}).items()}
        try:
            known[label] = _loaded(Origin(Sources(files, {}) if files else None, entry["module"], entry["name"]))
        except InputError as error:
            advice = ". Only your own files are sent: install that library there" * ("NotFoundError" in str(error))
            raise InputError(f"{label} cannot be loaded where the run is: {error}{advice}") from None
    with scope(known=known):
        yield
