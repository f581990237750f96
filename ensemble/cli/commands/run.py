"""`flarepile run`."""

from ensemble.cli.working import (
    ChangesOption,
    ClusterOption,
    DetachOption,
    DryRunOption,
    ExperimentArgument,
    OutOption,
    VerboseOption,
    carry_out,
    folder_for,
)


def run(
    experiment: ExperimentArgument,
    out: OutOption = None,
    cluster: ClusterOption = "local",
    changes: ChangesOption = None,
    detach: DetachOption = False,
    dry_run: DryRunOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Run or resume an ensemble.

    With a `remote` section in the cluster file, this is `submit` and then `watch`.
    """
    if cluster == "local" and not (dry_run or detach):
        from ensemble.base import fork_server

        fork_server.start("ensemble.assimilation.worker_preload")

    from ensemble.assimilation.running import plan_of
    from ensemble.experiment import load_experiment

    work = plan_of(load_experiment(experiment, changes or ()))
    carry_out(work, folder_for(experiment, out), cluster, detach=detach, dry_run=dry_run, verbose=verbose)
