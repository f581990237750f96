"""Free runs of any length, at one size or several, streamed in pieces into a result folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ensemble.physics.free_runs.saved_states import Start
from ensemble.physics.free_runs.work import FreeRuns
from ensemble.remote.launching import launch
from ensemble.remote.status import Controller
from ensemble.store import Results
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
    footprints: bool = False,
    detach: bool = False,
    progress: bool = False,
) -> Results | Controller:
    """Run a lattice freely from a critical state, and measure the distributions of its avalanches.

    The same call resumes a run that was stopped. The results do not depend on the number of workers.

    Args:
        model: A lattice's name or `FILE.py:Class`, a mapping of its options, or any `Lattice`.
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
        cluster: Where to run, as for `run`. One run on `"local"` stays in this process.
        client: A Dask client to use in place of `cluster`. It is left open.
        footprints: Whether to measure the area of each avalanche too, and where it began.
        detach: Whether to submit the work and return its controller at once.
        progress: Whether to show an estimate of the time, and then the progress, on standard error.

    Returns:
        The folder's tables, among them `avalanches`, `distributions` and `fits`. docs/statistics.md describes them.
    """
    given: dict[str, Any]
    given = {"steps": steps, "seed": seed, "series": series, "snapshot_every": snapshot_every, "burn_in": burn_in}
    given |= {"model": model, "sizes": sizes, "replicas": replicas, "start": start, "footprints": footprints}
    return launch(FreeRuns.of(given), out, cluster=cluster, client=client, detach=detach, progress=progress)
