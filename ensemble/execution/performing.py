"""Takes any work from its settings to a finished folder, in this process and on the cluster that it starts."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ensemble.base.errors import RunError
from ensemble.base.kinds import kind_of
from ensemble.execution.meter import Meter
from ensemble.execution.probes import Probes
from ensemble.execution.progress import Progress
from ensemble.execution.work import Agenda, Work
from ensemble.own.shipment import Shipment
from ensemble.store import Results, Store
from ensemble.store.files import FAILURES
from ensemble.store.manifest import Manifest, change_of_source

if TYPE_CHECKING:
    from distributed import Client

    from ensemble.clusters import ClusterChoice


@contextmanager
def claimed(work: Work, out: str | Path) -> Iterator[Store]:
    """Open a folder for the work, or refuse it unchanged. The store's `notes` say what is worth knowing of it."""
    probes, shipment = Probes(work), Shipment(work.code)

    def check(earlier: Manifest) -> None:
        work.check_extends(earlier)
        store.notes += probes.check(Results(store.folder))

    store = Store(
        out,
        kind=work.kind,
        identity=work.identity(),
        details=work.details() | shipment.details(),
        check=check,
        code=work.code,
        **work.layout()._asdict(),
    )
    with store, shipment.travelling():
        shipment.keep(store.folder)
        if work.total(store.done) > len(store.done):
            store.notes += change_of_source(store.folder, store.manifest)
            store.update({"probes": probes.joined(store.manifest if store.done else {})})
        yield store


def perform(
    work: Work,
    out: str | Path,
    *,
    cluster: "ClusterChoice" = "local",
    client: "Client | None" = None,
    progress: bool | None = False,
) -> Results:
    """Compute what the folder lacks, and derive the rest. Members that failed are left for `delivered`."""
    here = client is None and cluster == "local" and work.is_serial
    if not here:
        # Importing Dask takes longer than a short free run.
        from ensemble.clusters import load_cluster
        from ensemble.execution.loop import complete

        cluster = cluster if client else load_cluster(cluster)
    with claimed(work, out) as store:
        total = work.total(store.done)
        with work.agenda(store) as agenda:
            store.update({"total_units": max(total, store.manifest.get("total_units", 0))})
            for note in [*agenda.notes, *store.notes] if progress else ():
                print(note, file=sys.stderr, flush=True)
            if here:
                _run_here(store, agenda, total, progress)
            else:
                where: dict[str, Any] = {"cluster": cluster, "client": client, "progress": progress, **work.limits}
                complete(store, agenda.tasks, total=total, on_result=agenda.on_result, sheet=agenda.sheet, **where)
        if store.failed and work.needs_every_unit:
            raise RunError(f"{failures_in(store.results(), total)} The same command resumes, and tries them again.")
        work.finish(store)
        return store.results()


def failures_in(results: Results, total: int) -> str:
    """Count the failures, and give the first."""
    failures = results.table(FAILURES, ["unit", "error"])
    unit, error = failures.iloc[0]
    return (
        f"{len(failures):,} of {kind_of(results.kind).counted(total)} failed. The first is {unit}: {error:.300}\n"
        f"The tracebacks are in {results.folder / FAILURES}."
    )


def _run_here(store: Store, agenda: Agenda, total: int, progress: bool | None) -> None:
    display, meter = Progress(total, len(store.done), shown=progress), Meter(store, 1)
    try:
        for task in filter(None, agenda.tasks(None)):  # type: ignore[arg-type]
            store.add(task.unit, result := task.function(*task.args))
            if agenda.on_result:
                agenda.on_result(task.unit, result)
            meter.tick(1)
            display.update(len(store.done), 0, None)
    finally:
        display.close(len(store.done), 0)
        meter.close()
