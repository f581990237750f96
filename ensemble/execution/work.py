"""What every kind of work offers. Running, `--dry-run`, submitting and `status` know nothing else of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from ensemble.base.kinds import kind_of, part_of
from ensemble.base.text_tables import Sheet
from ensemble.store import Results, Rows, Schema, Store
from ensemble.store.manifest import Manifest

if TYPE_CHECKING:
    from distributed import Client

    from ensemble.records import Source
    from model.lattices import Lattice

Settings = Mapping[str, Any]
Send = Callable[["Source | bytes"], str]
"""Takes an input, such as a path, a DataFrame or a file's content, and returns its path where the work is done."""


@dataclass(frozen=True)
class Task:
    """One unit of work: `function(*args)` returns its rows for `Store.add`. Futures in `args` arrive as values."""

    kind: str
    """The name that the dashboard groups it under, such as `member`."""
    unit: str
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()


Tasks = Callable[["Client"], Iterable[Task | None]]
OnResult = Callable[[str, Mapping[str, Rows]], None]


class Agenda(NamedTuple):
    """What is left to do in one folder. `loop.complete` describes the functions."""

    tasks: Tasks
    notes: Sequence[str] = ()
    on_result: OnResult | None = None
    sheet: Callable[[], Sheet] | None = None


class Layout(NamedTuple):
    """The tables of a folder. `Store` describes them."""

    tables: Mapping[str, Schema]
    derived: Mapping[str, Schema]
    added: tuple[str, ...] = ()


class Work(ABC):
    """Settings whose files have been read, and that have passed every check that needs no cluster."""

    kind: ClassVar[str]
    """Its name in `KINDS`, and in the manifest."""
    needs_every_unit: ClassVar[bool] = True
    """Whether one unit that fails leaves the work without results."""

    @classmethod
    @abstractmethod
    def of(cls, settings: Settings) -> Self:
        """Read and check the settings, as a user gave them or as `plain` returned them. Raise `InputError` if bad."""

    @abstractmethod
    def plain(self, send: Send) -> Settings:
        """Return the settings as JSON can hold them, with each input passed through `send`."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return what must not change between runs into one folder."""

    @abstractmethod
    def layout(self) -> Layout:
        """Return the tables that tasks add to, and those that `finish` derives."""

    @abstractmethod
    def total(self, done: AbstractSet[str] = frozenset()) -> int:
        """Return how many units a folder that has those in `done` holds in the end."""

    @abstractmethod
    def finish(self, store: Store) -> None:
        """Write the derived tables, once no task is left."""

    def tasks(self, client: "Client", done: AbstractSet[str]) -> Iterable[Task | None]:
        """Yield the units that are not done. Work that needs more of the folder than `done` overrides `agenda`."""
        raise NotImplementedError

    @contextmanager
    def agenda(self, store: Store) -> Iterator[Agenda]:
        """Say what the folder lacks. The context lasts while the tasks run, however they end."""
        yield Agenda(lambda client: self.tasks(client, store.done), self.notes())

    def details(self) -> dict[str, Any]:
        """Return the rest of what the manifest says. It may change between runs."""
        return {}

    def check_extends(self, manifest: Manifest) -> None:  # noqa: B027
        """Refuse a folder of the same identity that holds more than this work asks for."""

    def check_unprobed(self, results: Results) -> bool:
        """Refuse a folder without probes if its rows show that the lattices have changed. Return if they can tell."""
        return False

    def describe(self) -> str:
        """Return how much work there is, for `--dry-run`."""
        return kind_of(self.kind).counted(self.total())

    def notes(self) -> list[str]:
        """Return what the user should know before the work starts."""
        return []

    @property
    def lattices(self) -> Sequence["Lattice"]:
        """The lattices that make the results. The folder keeps a probe of each."""
        return ()

    @property
    def code(self) -> Sequence[Any]:
        """The lattices and methods that make the results, any of which may be a user's own."""
        return self.lattices

    @property
    def is_serial(self) -> bool:
        """Whether its tasks form one chain and use no client, so that on this machine they need no cluster."""
        return False

    @property
    def limits(self) -> dict[str, Any]:
        """`retries` and `timeout`, where they are not the usual ones."""
        return {}


def work_of(kind: str, settings: Settings) -> Work:
    return part_of(kind, "work").of(settings)
