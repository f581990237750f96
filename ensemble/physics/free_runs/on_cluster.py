"""Runs the pieces of the replicas as Dask tasks."""

from collections.abc import Iterator
from uuid import uuid4

from distributed import Client, Future

from ensemble.base.errors import RunError
from ensemble.base.phrases import counted
from ensemble.clusters import ClusterChoice
from ensemble.execution.critical_states import critical_state
from ensemble.execution.dispatch import Task
from ensemble.execution.loop import complete
from ensemble.physics.free_runs.chains import Chains
from ensemble.physics.free_runs.replica import run_piece
from ensemble.store import Store


def run_on_cluster(store: Store, chains: Chains, cluster: ClusterChoice, client: Client | None, progress: bool) -> None:
    """Take every replica to its end. One that fails does not stop the others."""

    def tasks(client: Client) -> Iterator[Task | None]:
        spun_up: dict[int, Future] = {}
        for link in chains.links():
            if link is None:
                yield None
                continue
            replica, piece, before = link
            shared, lattice = None, replica.lattice
            if before is None and replica.origin == "spin-up":
                if lattice.size not in spun_up:
                    spun_up[lattice.size] = client.submit(critical_state, lattice, key=f"spinup-{uuid4().hex}")
                shared = spun_up[lattice.size]
            kind = "burnin" if piece < 0 else "replica"
            yield Task(kind, replica.unit(piece), run_piece, (replica, piece, shared or before))

    counts = complete(
        store, tasks, total=chains.total, cluster=cluster, client=client, progress=progress, on_result=chains.take
    )
    if counts.failed:
        cause = next(iter(store.failed.values())).strip().splitlines()[-1]
        raise RunError(
            f"{counted(counts.failed, 'replica')} of {len(chains.replicas):,} failed ({cause:.300}). "
            f"See {store.folder / 'failures'}. The same command resumes."
        )
