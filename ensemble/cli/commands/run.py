"""`flarepile run`."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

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
    from ensemble.assimilation.plan import Plan
    from ensemble.cli.ensembles import print_ensemble
    from ensemble.cli.output import note
    from ensemble.clusters import load_cluster
    from ensemble.experiment import load_experiment

    chosen = load_experiment(experiment, changes or ())
    if dry_run:
        members = Plan.of(chosen).members
        print(load_cluster(cluster).describe().rstrip(), f"# {members:,} members", sep="\n")
        return
    out = out or Path("results") / Path(experiment).stem
    results = ensemble.run(chosen, out, cluster=cluster, progress=True)
    print_ensemble(results)
    print(f"\nThe tables are in {out}. For a page with figures: flarepile report {quote(str(out))}")
    if failed := len(results.table("failures")):
        note(f"error: {failed:,} members failed. Their tracebacks are in {out / 'failures'}; the same command retries.")
        raise typer.Exit(1)
