"""`compare` as a kind of work."""

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from uuid import uuid4

from pydantic import Field, field_validator

from ensemble.base.errors import InputError, RunError
from ensemble.base.options import checked
from ensemble.base.phrases import counted
from ensemble.comparison import tables
from ensemble.comparison.blocks import CURVES, LATTICE, Simulator, run_block, shared_state
from ensemble.comparison.estimate import cpu_seconds
from ensemble.comparison.observed import RealList, flux_of
from ensemble.comparison.ranges import held_values, ranges_of
from ensemble.execution.spin_ups import slow_spin_ups
from ensemble.execution.work import Layout, Send, Settings, Task, Work
from ensemble.experiment.loading import LatticeChoice, check_rules, lattice_from
from ensemble.forecasts.cases import several
from ensemble.physics.free_runs.estimate import duration
from ensemble.records import ReadOptions, Source, read_record
from ensemble.records.notes import ROUTINE
from ensemble.remote.launching import launch
from ensemble.remote.status import Controller
from ensemble.store import Results, Store
from ensemble.store.manifest import Manifest
from model.comparison.fitting import FEWEST_DRAWS
from model.lattices import Lattice
from model.options import Options

if TYPE_CHECKING:
    from distributed import Client

    from ensemble.clusters import ClusterChoice

DRAWS, VARIED_DRAWS, MOST_DRAWS = 8192, 2048, 200_000
MOST_AVALANCHES = 5_000_000


def compare(
    sources: Source | Sequence[Source],
    model: LatticeChoice = "deterministic",
    *,
    out: str | Path,
    size: int | None = None,
    vary: Mapping[str, tuple[float, float] | str] | None = None,
    observer: Mapping[str, float] | None = None,
    draws: int | None = None,
    seed: int = 0,
    least_class: str = "C1",
    least_flares: int = 20,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    scale: Literal["listed", "goes-r"] = "listed",
    input_scale: Literal["operational", "goes-r"] | None = None,
    cluster: "ClusterChoice" = "local",
    client: "Client | None" = None,
    detach: bool = False,
    progress: bool = False,
) -> Results | Controller:
    """Test whether a lattice flares like the regions of a flare list, beside a control with no lattice, and fit both.

    The same call resumes, and one with more draws extends. The results do not depend on the number of workers.

    Args:
        sources: The flare list, as for `read_flares`, which also describes `columns`, `day_first`, `scale` and
            `input_scale`.
        model: A lattice's name, a mapping of its options, or any `Lattice`.
        out: The result folder.
        size: Nodes along a side, in place of the model's own size.
        vary: The options of the lattice to fit, each with its range, as `(0, 1)` or `"0..1"`. A parameter of the
            observer that is named here gets that range in place of its usual one.
        observer: Parameters of the observer to hold at one value, such as `{"dead_minutes": 0}`.
        draws: The simulated lists of the lattice, and of the control, from 20 to 200,000. The default is 8,192, or
            2,048 if an option of the lattice is varied.
        seed: Chooses the draws.
        least_class: The smallest flares that count.
        least_flares: How many of them a region must have.
        cluster: Where to run, as for `run`, unless a `client` of your own is given.
        detach: Whether to submit the work and return its controller at once.
        progress: Whether to show progress on standard error.

    Returns:
        The folder, with the tables `statistics`, `verdicts`, `draws` and `parameters`. docs/tables.md describes them.
    """
    settings = {"sources": sources, "model": model, "size": size, "vary": vary or {}, "observer": observer or {}}
    settings |= {"draws": draws, "seed": seed, "least_class": least_class, "least_flares": least_flares}
    settings["reading"] = {"columns": columns or {}, "day_first": day_first, "scale": scale, "input_scale": input_scale}
    return launch(Comparison.of(settings), out, cluster=cluster, client=client, detach=detach, progress=progress)


class Asked(Options):
    """The arguments of `compare`, but for the list and the lattice."""

    vary: dict[str, Any]
    observer: dict[str, float]
    draws: int | None = Field(ge=FEWEST_DRAWS, le=MOST_DRAWS)
    seed: int = Field(ge=0)
    least_class: str
    least_flares: int = Field(ge=5)
    reading: ReadOptions

    @field_validator("least_class")
    @classmethod
    def _check_class(cls, goes_class: str) -> str:
        flux_of(goes_class)
        return f"{goes_class[0].upper()}{float(goes_class[1:] or 1):g}"


@dataclass(frozen=True)
class Comparison(Work):
    """Each run of the lattice or the control is a task, with the draws that share it. The fits are derived."""

    kind = "compare"
    files: Sequence[Source]
    asked: Asked
    lattice: Lattice
    sources: tuple[Simulator, Simulator]
    """The lattice and the control."""
    draws: int
    observed: RealList
    account: dict[str, Any]
    """What the manifest says of the inputs."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        given = dict(settings)
        files, lattice = (
            several(given.pop("sources")),
            lattice_from(given.pop("model"), "model", given.pop("size", None)),
        )
        asked = checked(Asked, given, "compare")
        held = held_values(asked.observer)
        varied, observer = ranges_of(lattice, asked.vary, held, tables.RESERVED)
        # The control's events are independent, so any share of them is like any other.
        ranges = {name: each for name, each in observer.items() if name != "flaring_share"}
        values = {name: each for name, each in held.items() if name != "flaring_share"}
        sources = (
            Simulator(lattice, varied, observer, held, asked.seed),
            Simulator(None, {}, ranges, values, asked.seed),
        )

        check_rules(lattice)
        record = read_record(files, asked.reading)
        observed = RealList.of(record, asked.least_class, asked.least_flares)
        if (needed := sources[0].avalanches(observed)) > MOST_AVALANCHES:
            raise InputError(
                f"each run of the lattice would need {needed:,} avalanches, and the limit is {MOST_AVALANCHES:,}: "
                "raise the least flaring_share, or --least-class"
            )
        notes = [*record.notes, *observed.notes]
        notes += [
            f"warning: {name} is varied, so the value {getattr(lattice, name)} that it was given is not used"
            for name in varied
            if getattr(lattice, name) != type(lattice).model_fields[name].default
        ]
        account = {"inputs": record.inputs, "reading": asked.reading.model_dump(), "notes": notes}
        draws = asked.draws or (VARIED_DRAWS if varied else DRAWS)
        return cls(files, asked, lattice, sources, draws, observed, account)

    def plain(self, send: Send) -> Settings:
        return self.asked.model_dump(mode="json", exclude={"vary"}) | {
            "sources": list(map(send, self.files)),
            "model": self.lattice.model_dump(mode="json"),
            "vary": self._vary,
        }

    @property
    def _vary(self) -> dict[str, tuple[float, ...]]:
        return {name: self.sources[0].ranges[name][:2] for name in self.asked.vary}

    def identity(self) -> dict[str, Any]:
        source = self.sources[0]
        return {
            "flares": self.observed.digest(),
            "model": self.lattice.model_dump(mode="json", exclude=set(source.varied)),
            "vary": {name: each[:2] for name, each in source.varied.items()},
            "observer": {name: each[:2] for name, each in source.observer.items()} | dict(source.held),
            **self.asked.model_dump(include={"seed", "least_class", "least_flares"}),
        }

    def details(self) -> dict[str, Any]:
        observed = self.observed
        counts = {"draws": self.draws, "regions": len(observed.numbers), "flares": len(observed.regions.hours)}
        given = {"vary": self._vary, "held": self.asked.observer}
        return self.account | counts | given | {"shown_region": observed.numbers[observed.shown]}

    def check_extends(self, manifest: Manifest) -> None:
        if self.draws < manifest["draws"]:
            raise InputError(
                f"the folder has {manifest['draws']:,} draws, and {self.draws:,} are asked for. Draws can be added, "
                "but not left out: for fewer, choose another output folder (--out)"
            )

    def layout(self) -> Layout:
        ranges = self.sources[0].ranges
        return Layout({"simulated": tables.simulated(ranges), "candidates": CURVES}, tables.derived(ranges))

    def total(self, done: AbstractSet[str] = frozenset()) -> int:
        return sum(len(source.units(self.draws)) for source in self.sources)

    def notes(self) -> list[str]:
        main = [note for note in self.account["notes"] if not note.startswith(ROUTINE)]
        return [*main, *slow_spin_ups(self.lattices)]

    def describe(self) -> str:
        seconds = sum(cpu_seconds(source, self.observed, self.draws) for source in self.sources)
        work = f"{counted(self.draws, 'draw')} of the lattice and as many of the control, in {self.total():,} tasks."
        cost = f"Once compiled, expect {duration(seconds)} of CPU time, or more if the lattice is slow to settle."
        return "\n".join([*self.notes(), f"{work} {cost}"])

    @property
    def lattices(self) -> Sequence[Lattice]:
        return [self.lattice]

    def tasks(self, client: "Client", done: AbstractSet[str]) -> Iterator[Task]:
        critical, names = None, tuple(self.sources[0].ranges)
        for source in self.sources:
            shares = source.lattice is not None and not source.varied
            for number, unit in enumerate(source.units(self.draws)):
                if unit not in done:
                    if shares and critical is None:
                        critical = client.submit(shared_state, self.lattice, key=f"spinup-{uuid4().hex}")
                    block = names, source, self.observed, number, critical if shares else None
                    yield Task("draws", unit, run_block, block)

    def finish(self, store: Store) -> None:
        derived, findings = tables.derive(store.results(), self.sources, self.observed, self.draws)
        for name, rows in derived.items():
            store.replace(name, rows)
        store.update({"findings": findings})
        if derived["verdicts"]["failed"][0] == self.draws:
            raise RunError(f"none of the lattice's {self.draws:,} draws could run: {findings['errors'][LATTICE]}")
