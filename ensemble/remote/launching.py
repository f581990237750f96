"""Where any work goes: to a cluster from this process, or to a controller that outlives it."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from ensemble.base.errors import InputError
from ensemble.base.paths import expanded
from ensemble.execution.performing import perform
from ensemble.execution.work import Work
from ensemble.remote.delivery import delivered
from ensemble.remote.status import Controller
from ensemble.remote.whereabouts import place_of, refuse_if_going
from ensemble.store import Results

if TYPE_CHECKING:
    from distributed import Client

    from ensemble.clusters import ClusterChoice


def launch(
    work: Work,
    out: str | Path,
    *,
    cluster: "ClusterChoice" = "local",
    client: "Client | None" = None,
    detach: bool = False,
    progress: bool | None = False,
) -> Results | Controller:
    """Do the work where `cluster` says, and return its results. With `detach`, return its controller at once."""
    if detach and client is not None:
        raise InputError("detach: a client of your own ends with this program. Give its scheduler's address as cluster")
    if not detach and (client is not None or not _is_remote(cluster)):
        if place_of(expanded(out)):
            refuse_if_going(expanded(out), "go on here")
        return delivered(perform(work, out, cluster=cluster, client=client, progress=progress), "Running again")

    from ensemble.remote.destination import Destination
    from ensemble.remote.link import Link, notes
    from ensemble.remote.submitting import Submission
    from ensemble.remote.watching import watch_over

    destination = Destination(cluster)
    with tempfile.TemporaryDirectory(prefix="flarepile-") as scratch:
        submission = Submission(work, out, destination, Path(scratch))
        with Link(destination.login, notes(bool(progress))) as link:
            for note in work.notes():
                link.note(note)
            submission.check_slurm(link)
            controller = submission.send(link)
            return controller if detach else watch_over(link, submission.folder, progress=bool(progress))


def _is_remote(cluster: "ClusterChoice") -> bool:
    if cluster == "local":  # This spares a short free run the import of Dask.
        return False
    from ensemble.clusters import load_cluster

    return load_cluster(cluster).remote is not None
