"""Free runs of any length, at one size or several, streamed in pieces into a result folder."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ensemble.base.errors import RunError
from ensemble.execution.progress import Progress
from ensemble.physics import distributions
from ensemble.physics.free_runs import checkpoint, pooling
from ensemble.physics.free_runs.chains import Chains
from ensemble.physics.free_runs.estimate import announcement
from ensemble.physics.free_runs.plan import make_plan
from ensemble.physics.free_runs.replica import run_piece
from ensemble.physics.free_runs.saved_states import Start
from ensemble.store import Results, Store
from ensemble.store.rows import as_columns
from model.lattices import Lattice

if TYPE_CHECKING:
    from distributed import Client

    from ensemble.clusters import ClusterChoice


def simulate(
    model: Lattice | Mapping[str, Any] | str = "hyperdiffusion",
    *,
    steps: int,
    out: str | Path,
    seed: int = 0,
    series: bool = False,
    snapshot_every: int | None = None,
    sizes: Sequence[int] | None = None,
    replicas: int = 1,
    burn_in: str | int | None = None,
    start: Start | None = None,
    cluster: "ClusterChoice" = "local",
    client: "Client | None" = None,
    progress: bool = False,
) -> Results:
    """Run a lattice freely from a critical state, and measure the distributions of its avalanches.

    The same call resumes a run that was stopped. The results do not depend on the number of workers.

    Args:
        model: A lattice's name, a mapping of its options, or any `Lattice`.
        steps: The length of each run, in steps of the lattice, without its burn-in.
        out: The result folder.
        seed: Chooses the states at the start, and the drivers.
        series: Whether to keep the energy released in each avalanching step.
        snapshot_every: The steps between snapshots of the lattice. By default none are kept.
        sizes: Nodes along a side, in place of the model's own size. With two or more, the growth of the cutoffs with
            size is fitted.
        replicas: Independent runs of each size, from 1 to 1,000. They are pooled, and their spread gives the errors.
        burn_in: How a run gets to the critical state: `"full"` (the default for one run), `"short"` (the default for
            several), or a number of steps.
        start: Saved states to start from: the folder of a finished `simulate`, a `.npy` file or a (size, size) array.
        cluster: Where to run: `"local"`, a cluster file, a scheduler's address or a scheduler file. One run on
            `"local"` stays in this process.
        client: A Dask client to use in place of `cluster`. It is left open.
        progress: Whether to show an estimate of the time, and then the progress, on standard error.

    Returns:
        The folder's tables, among them `avalanches`, `distributions` and `fits`. docs/statistics.md describes them.

    Examples:
        >>> results = ensemble.simulate("lu-hamilton", sizes=[16, 24, 32], replicas=4, steps=500_000, out="scaling")
        >>> results.table("scaling")  # the exponent D of cutoff ∝ size^D, for energy, peak and duration
    """
    given = {"steps": steps, "seed": seed, "series": series, "snapshot_every": snapshot_every, "burn_in": burn_in}
    plan = make_plan(model, given, sizes, replicas, start)
    here = client is None and cluster == "local" and len(plan.lattices) * plan.count == 1
    if not here:
        # Importing Dask takes longer than a short run.
        from ensemble.clusters import load_cluster
        from ensemble.physics.free_runs.on_cluster import run_on_cluster

        cluster = load_cluster(cluster)
    statistics = distributions.TABLES if plan.single else pooling.TABLES
    with Store(
        out,
        kind="simulate",
        identity=plan.identity(),
        details=plan.details(),
        check=plan.check_covers,
        tables={name: plan.by_replica(schema) for name, schema in plan.options.tables().items()},
        derived=statistics | {"checkpoint": plan.by_replica(checkpoint.TABLE)},
        code=plan.lattices[:1],
    ) as store:
        chains = Chains(store, plan)
        if chains.total > store.manifest.get("total_units", chains.total):
            for name, schema in statistics.items():  # They do not count the replicas that are now added.
                store.replace(name, as_columns([], schema))
        store.update({"total_units": chains.total})
        for line in announcement(plan, chains.left()) if progress else ():
            print(line, file=sys.stderr, flush=True)
        try:
            if here:
                _run_here(store, chains, progress)
            else:
                run_on_cluster(store, chains, cluster, client, progress)
        finally:
            with suppress(RunError):  # The store raises it again.
                chains.save()
        finals = chains.finals()
        tables = distributions.describe(next(finals)[1].census) if plan.single else pooling.pool(finals)
        # `means` comes last, since readers take it for the sign that all are there.
        for name in sorted(tables, key="means".__eq__):
            store.replace(name, tables[name])
        return store.results()


def _run_here(store: Store, chains: Chains, progress: bool) -> None:
    display = Progress(chains.total, len(store.done), shown=progress)
    try:
        for link in filter(None, chains.links()):
            unit, result = link.replica.unit(link.piece), run_piece(*link)
            store.add(unit, result)
            chains.take(unit, result)
            display.update(len(store.done), 0, None)
    finally:
        display.close(len(store.done), 0)
