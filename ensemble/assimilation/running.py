"""`run` and `submit`: an experiment, here or on another machine."""

from pathlib import Path
from typing import cast

from distributed import Client

from ensemble.clusters import ClusterChoice
from ensemble.execution.work import Work, work_of
from ensemble.experiment.loading import ExperimentChoice, load_experiment
from ensemble.remote.launching import launch
from ensemble.remote.status import Controller
from ensemble.store import Results


def plan_of(experiment: ExperimentChoice) -> Work:
    """Check all that can be checked before a cluster starts, the input files included."""
    loaded = load_experiment(experiment)
    kind = "region-days" if loaded.observations.kind == "region-days" else "ensemble"
    return work_of(kind, loaded)  # type: ignore[arg-type]


def run(
    experiment: ExperimentChoice,
    out: str | Path,
    *,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    detach: bool = False,
    progress: bool | None = None,
) -> Results | Controller:
    """Run the members that the folder `out` lacks, and return its results.

    Members that fail give a warning and a row in the table `failures`. Run again to retry them.

    Args:
        experiment: An `Experiment`, a mapping, a preset's name or a YAML file.
        out: The result folder. If it holds part of the same experiment, the run resumes or extends it.
        cluster: `"local"`, a cluster file, or a scheduler's address. With a `remote` section in the file, this is
            `submit` and then `watch`, so the run goes on if this program ends.
        client: A Dask client to use in place of `cluster`. It is left open.
        detach: Whether to return at once, as `submit` does.
        progress: Whether to show a progress bar, notes and the dashboard's link. By default, only in a notebook.

    Returns:
        The folder's tables, as `open_results` gives them. With `detach`, the run's controller.
    """
    return launch(plan_of(experiment), out, cluster=cluster, client=client, detach=detach, progress=progress)


def submit(
    experiment: ExperimentChoice, out: str | Path, *, cluster: ClusterChoice = "local", progress: bool = False
) -> Controller:
    """Start or resume a run that outlives this program and this machine, and return at once.

    Submitting again resumes a run that has stopped, and extends one whose counts you have raised. It never starts a
    second controller.

    Args:
        experiment: An `Experiment`, a mapping, a preset's name or a YAML file. Its input files are sent with it.
        out: The local result folder. It remembers where the run is, for `status`, `watch`, `fetch` and `cancel`.
        cluster: A cluster file. Without a `remote` section, the run is detached on this machine.
        progress: Whether to print notes on standard error, such as those of a first installation.

    Returns:
        The run's controller, which is `queued` or `running`.
    """
    return cast(Controller, run(experiment, out, cluster=cluster, detach=True, progress=progress))
