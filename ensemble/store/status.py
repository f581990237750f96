"""How far the work in a result folder has come."""

from dataclasses import dataclass, field
from pathlib import Path

from ensemble.base.paths import expanded
from ensemble.store import Results, open_results
from ensemble.store.locking import current_writer
from ensemble.store.reading import units_done


@dataclass(frozen=True)
class Status:
    """Counts of units of work. In an ensemble, a unit is a member."""

    done: int
    """Those that are saved."""
    failed: int
    """Those whose latest attempt failed. A resumed run tries them again."""
    waiting: int | None
    """Those that are running or still to start, or None if the run stopped before it had counted them."""
    writer: str | None
    """The process that is writing to the folder, if one is."""
    results: Results = field(repr=False, compare=False)
    """What was counted."""
    core_hours: float | None = field(default=None, compare=False, kw_only=True)
    """The cores of the workers that were connected, times the hours. Older folders do not say."""


def status(folder: str | Path) -> Status:
    """Return the state of a result folder as it is on this machine. It changes nothing."""
    # Asked first, so that a run that ends meanwhile is not taken for one that stopped short.
    writer = current_writer(expanded(folder))
    return counted_in(open_results(folder), str(writer) if writer else None)


def counted_in(results: Results, writer: str | None = None) -> Status:
    done, failed = units_done(results), len(results.table("failures", ["unit"]))
    total = results.manifest.get("total_units")
    waiting = None if total is None else max(total - done - failed, 0)
    return Status(done, failed, waiting, writer, results, core_hours=results.manifest.get("core_hours"))
