"""`flarepile submit`."""

from shlex import quote

from ensemble.cli.clustering import ClusterOption
from ensemble.cli.experiments import ChangesOption, ExperimentArgument, OutOption, folder_for


def submit(
    experiment: ExperimentArgument,
    out: OutOption = None,
    cluster: ClusterOption = "local",
    changes: ChangesOption = None,
) -> None:
    """Start or resume an ensemble that goes on without you.

    It runs on the machine that the cluster file's `remote` section names, or else detached on this one.
    """
    import ensemble
    from ensemble.experiment import load_experiment

    folder = folder_for(experiment, out)
    controller = ensemble.submit(load_experiment(experiment, changes or ()), folder, cluster=cluster, progress=True)
    print(f"{controller.place}: {controller}")
    for command, purpose in ("watch", "Follow it"), ("fetch", "Collect what is done"), ("cancel", "Stop it"):
        print(f"{purpose + ':':<22}flarepile {command} {quote(str(folder))}")
