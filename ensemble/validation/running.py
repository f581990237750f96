"""Runs a validation on a cluster, into a result folder."""

from collections.abc import Iterator
from pathlib import Path

from distributed import Client

from ensemble.clusters import ClusterChoice, load_cluster
from ensemble.dispatch import Task
from ensemble.errors import RunError
from ensemble.store import Results, Store
from ensemble.validation import cases, cold_start, paper
from ensemble.validation.plan import Plan
from ensemble.work import complete


def validate(
    *,
    out: str | Path,
    cold_start: bool = False,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    progress: bool = False,
) -> Results:
    """Measure the paper's model as the paper does, and keep its figures beside ours in the table `comparison`.

    `cold_start` also drives the lattice from A = 0 to its plateau. The same call resumes a validation that was stopped,
    or adds the cold start to one without. docs/statistics.md describes the tables.
    """
    return carry_out(Plan(), out=out, cold=cold_start, cluster=cluster, client=client, progress=progress)


def carry_out(
    plan: Plan,
    *,
    out: str | Path,
    cold: bool = False,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    progress: bool = False,
) -> Results:
    """Validate by any plan."""
    cluster = cluster if client else load_cluster(cluster)
    tables, identity = cases.TABLES | cold_start.TABLES, plan.model_dump(mode="json")
    with Store(out, kind="validate", identity=identity, tables=tables, derived=paper.TABLES) as store:

        def tasks(client: Client) -> Iterator[Task]:
            yield from (Task("case", case, cases.run_case, (plan, case)) for case in plan.cases())
            if cold:
                yield from cold_start.tasks(plan, store.results(), client)

        total = len(store.done.union(plan.cases(), cold_start.units(plan) if cold else ()))
        if failed := complete(store, tasks, total=total, cluster=cluster, client=client, progress=progress).failed:
            raise RunError(
                f"{failed} of {total} tasks failed: see {store.folder / 'failures'}. The same command resumes."
            )
        for name, rows in paper.compare(plan, store.results()).items():
            store.replace(name, rows)
        results = store.results()
        _save_figures(results)
        return results


def _save_figures(results: Results) -> None:
    # Imported here, so that workers do not load matplotlib.
    from ensemble.figures.physics import physics_figures

    for name, figure in physics_figures(results).items():
        file = results.folder / f"{name}.png"
        try:
            figure.savefig(file)
        except OSError as error:
            raise RunError(f"cannot write {file}: {error.strerror or error}. The tables are saved.") from None
