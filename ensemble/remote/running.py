"""The public `run`, which takes a cluster file with or without a `remote` section."""

from pathlib import Path

from distributed import Client

from ensemble.assimilation import runner
from ensemble.base.errors import InputError
from ensemble.base.paths import expanded
from ensemble.clusters import ClusterChoice, load_cluster
from ensemble.experiment import ExperimentChoice
from ensemble.remote.destination import Destination
from ensemble.remote.link import Link, notes
from ensemble.remote.submitting import prepared
from ensemble.remote.watching import watch_over
from ensemble.remote.whereabouts import MEMO, place_of, read_memo, require_place
from ensemble.store import Results


def run(
    experiment: ExperimentChoice,
    out: str | Path,
    *,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    progress: bool | None = None,
) -> Results:
    """Run the members that the folder `out` lacks, and return its results.

    Members that fail give a warning and a row in the table `failures`. Run again to retry them.

    Args:
        experiment: An `Experiment`, a mapping, a preset's name or a YAML file.
        out: The result folder. If it holds part of the same experiment, the run resumes or extends it.
        cluster: `"local"`, a cluster file, or a scheduler's address. With a `remote` section in the file, this is
            `submit` and then `watch`, so the run goes on if this program ends.
        client: A Dask client to use in place of `cluster`. It is left open.
        progress: Whether to show a progress bar, notes and the dashboard's link. By default, only in a notebook.

    Returns:
        The folder's tables, as `open_results` gives them.

    Examples:
        >>> results = ensemble.run("quick", "results/quick")
        >>> ensemble.summary(results)
    """
    if client is not None or load_cluster(cluster).remote is None:
        _refuse_if_elsewhere(expanded(out))
        return runner.run(experiment, out, cluster=cluster, client=client, progress=progress)
    destination = Destination.of(cluster)
    with prepared(experiment, out, destination) as submission, Link(destination.login, notes(bool(progress))) as link:
        submission.send(link)
        return watch_over(link, require_place(submission.folder), submission.folder, progress=bool(progress))


def _refuse_if_elsewhere(folder: Path) -> None:
    """Members that are computed in two places at once cannot be merged."""
    if (memo := read_memo(folder)) and not memo.get("ended") and place_of(folder):
        raise InputError(
            f"the run of {folder} is at {memo['place']}, and may still be going or have more to fetch. "
            f"Cancel and fetch it before you go on here. If that place has gone, delete {folder / MEMO}"
        )
