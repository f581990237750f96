"""`flarepile run`."""

from typing import Annotated

import typer

from ensemble.cli.clustering import ClusterOption
from ensemble.cli.experiments import ChangesOption, ExperimentArgument, OutOption, VerboseOption, folder_for, print_run


def run(
    experiment: ExperimentArgument,
    out: OutOption = None,
    cluster: ClusterOption = "local",
    changes: ChangesOption = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the job script or manifest, and the number of members.")
    ] = False,
    verbose: VerboseOption = False,
) -> None:
    """Run or resume an ensemble.

    With a `remote` section in the cluster file, this is `submit` and then `watch`.
    """
    if cluster == "local" and not dry_run:
        from ensemble.base import fork_server

        fork_server.start("ensemble.assimilation.worker_preload")

    import ensemble
    from ensemble.assimilation.runner import plan_of
    from ensemble.clusters import load_cluster
    from ensemble.experiment import load_experiment

    chosen, folder = load_experiment(experiment, changes or ()), folder_for(experiment, out)
    if dry_run:
        size = plan_of(chosen).describe()
        print(load_cluster(cluster).describe().rstrip(), f"# {size}", sep="\n")
        return
    print_run(
        lambda: ensemble.run(chosen, folder, cluster=cluster, progress=True),
        folder,
        retry="the same command",
        verbose=verbose,
    )
