"""Where any work goes: to a cluster from this process, or to a controller that outlives it."""

from pathlib import Path
from typing import TYPE_CHECKING

from ensemble.base.errors import InputError
from ensemble.base.paths import expanded
from ensemble.execution.performing import perform
from ensemble.execution.work import Work
from ensemble.remote.delivery import delivered
from ensemble.remote.status import Controller
from ensemble.remote.whereabouts import MEMO, is_copy, place_of, read_memo, require_place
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
        _refuse_if_elsewhere(expanded(out))
        return delivered(perform(work, out, cluster=cluster, client=client, progress=progress), "Running again")

    from ensemble.remote.destination import Destination
    from ensemble.remote.link import Link, notes
    from ensemble.remote.submitting import prepared
    from ensemble.remote.watching import watch_over

    destination = Destination.of(cluster)
    with prepared(work, out, destination) as submission, Link(destination.login, notes(bool(progress))) as link:
        controller = submission.send(link)
        if detach:
            return controller
        return watch_over(link, require_place(submission.folder), submission.folder, progress=bool(progress))


def _is_remote(cluster: "ClusterChoice") -> bool:
    if cluster == "local":  # This spares a short free run the import of Dask.
        return False
    from ensemble.clusters import load_cluster

    return load_cluster(cluster).remote is not None


def _refuse_if_elsewhere(folder: Path) -> None:
    """Units that are computed in two places at once cannot be merged."""
    if (memo := read_memo(folder)) and not memo.get("ended") and place_of(folder) and not is_copy(folder):
        raise InputError(
            f"the run of {folder} is at {memo['place']}, and may still be going or have more to fetch. "
            f"Cancel and fetch it before you go on here. If that place has gone, delete {folder / MEMO}"
        )
