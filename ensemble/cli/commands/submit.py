"""`flarepile submit`."""

from ensemble.cli.commands.run import run
from ensemble.cli.working import ChangesOption, ClusterOption, ExperimentArgument, OutOption


def submit(
    experiment: ExperimentArgument,
    out: OutOption = None,
    cluster: ClusterOption = "local",
    changes: ChangesOption = None,
) -> None:
    """Start or resume an ensemble that goes on without you, as `run --detach` does.

    It runs on the machine that the cluster file's `remote` section names, or else detached on this one.
    """
    run(experiment, out, cluster, changes, detach=True)
