"""`flarepile run`."""

import warnings
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from ensemble.base.errors import ResultWarning
from ensemble.cli.clustering import ClusterOption


def run(
    experiment: Annotated[str, typer.Argument(help="A preset (quick, paper, predictability) or a YAML file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result folder.  [default: results/EXPERIMENT]")
    ] = None,
    cluster: ClusterOption = "local",
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key, such as model.size=24. Values are YAML."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the job script or manifest, and the number of members.")
    ] = False,
) -> None:
    """Run or resume an ensemble."""
    import ensemble
    from ensemble.assimilation.runner import plan_of
    from ensemble.cli.output import note
    from ensemble.cli.results import print_results
    from ensemble.clusters import load_cluster
    from ensemble.experiment import load_experiment

    chosen = load_experiment(experiment, changes or ())
    if dry_run:
        size = plan_of(chosen).describe()
        print(load_cluster(cluster).describe().rstrip(), f"# {size}", sep="\n")
        return
    out = out or Path("results") / Path(experiment).stem
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* members? failed\.", ResultWarning)  # It is said below, as an error.
        results = ensemble.run(chosen, out, cluster=cluster, progress=True)
    print_results(results)
    print(f"\nThe tables are in {out}. For a page with figures: flarepile report {quote(str(out))}")
    if failed := len(results.table("failures")):
        note(f"error: {failed:,} members failed. Their tracebacks are in {out / 'failures'}; the same command retries.")
        raise typer.Exit(1)
