"""The commands that start an ensemble."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

import ensemble
from ensemble.base.paths import expanded, is_folder
from ensemble.cli import flags
from ensemble.cli.working import carry_out

Experiment = Annotated[str, typer.Argument(help="A preset (quick, paper, predictability) or a YAML file.")]
Out = Annotated[Path | None, flags.output("DIR", "The result folder.  [default: results/EXPERIMENT]")]
Changes = Annotated[flags.Repeated, flags.setting("Change a dotted key, such as model.size=24. Values are YAML.")]


def run(
    experiment: Experiment,
    out: Out = None,
    cluster: flags.Cluster = "local",
    changes: Changes = None,
    detach: flags.Detach = False,
    dry_run: flags.DryRun = False,
    verbose: flags.Verbose = False,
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
    out = out or Path("results") / Path(experiment).stem
    carry_out(work, out, cluster, detach=detach, dry_run=dry_run, verbose=verbose)


def submit(experiment: Experiment, out: Out = None, cluster: flags.Cluster = "local", changes: Changes = None) -> None:
    """Start or resume an ensemble that goes on without you, as `run --detach` does.

    It runs on the machine that the cluster file's `remote` section names, or else detached on this one.
    """
    run(experiment, out, cluster, changes, detach=True)


def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path()) -> None:
    """Write commented experiment and cluster files to edit."""
    had_files = is_folder(expanded(folder)) and any(expanded(folder).glob("*.yaml"))
    for file in ensemble.init(folder):
        print(f"Wrote {file}")
    if had_files:
        print("Files that were there already are unchanged.")
    print(f"Next: flarepile run {quote(str(folder / 'experiment.yaml'))}")
