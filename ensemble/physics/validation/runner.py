"""Runs a validation on a cluster, into a result folder."""

from collections.abc import Iterator
from pathlib import Path

from distributed import Client

from ensemble.base.errors import RunError
from ensemble.clusters import ClusterChoice, load_cluster
from ensemble.execution.dispatch import Task
from ensemble.execution.loop import complete
from ensemble.physics.validation import cases, cold_start, paper
from ensemble.physics.validation.plan import Plan
from ensemble.store import Results, Store


def carry_out(
    plan: Plan,
    *,
    out: str | Path,
    cold: bool = False,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    progress: bool = False,
) -> Results:
    """Run the cases of a plan that the folder lacks, and compare them with the paper."""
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
        return store.results()
