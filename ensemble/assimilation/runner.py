"""Runs or resumes an ensemble."""

import sys
from pathlib import Path

from distributed import Client

from ensemble.assimilation.live_table import Tally
from ensemble.assimilation.plan import Plan
from ensemble.assimilation.skill import consecutive
from ensemble.assimilation.tables import schemas
from ensemble.base.errors import warn
from ensemble.base.phrases import counted
from ensemble.clusters import ClusterChoice, load_cluster
from ensemble.execution.loop import complete
from ensemble.experiment import ExperimentChoice, load_experiment
from ensemble.store import Results, Store


def plan_of(experiment: ExperimentChoice) -> Plan:
    """Check all that can be checked before a cluster starts, the input files included."""
    return Plan.of(load_experiment(experiment))


def run(
    experiment: ExperimentChoice,
    out: str | Path,
    *,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    progress: bool = False,
) -> Results:
    """Run the members that the folder `out` lacks, and return its results.

    `experiment` is an `Experiment`, a mapping, a preset's name or a YAML file. Members run on `client` if one is given,
    which is left open, and otherwise on `cluster`. Members that fail give a warning and a row in the table `failures`;
    run again to retry them.
    """
    plan = plan_of(experiment)
    cluster = cluster if client else load_cluster(cluster)
    tables, derived = schemas(plan.experiment)
    store = Store(
        out,
        kind="ensemble",
        identity=plan.identity(),
        details=plan.details(),
        tables=tables,
        derived=derived,
        check=plan.check_extends,
        code=[*plan.lattices, *plan.experiment.methods],
    )
    with store:
        for note in plan.notes() if progress else ():
            print(note, file=sys.stderr)
        tally = Tally(store.results())
        try:
            complete(
                store,
                lambda client: plan.tasks(client, store.done),
                total=plan.members,
                cluster=cluster,
                client=client,
                progress=progress,
                on_result=tally.add,
                sheet=tally.sheet,
                **dict(plan.experiment.execution),
            )
        finally:
            store.replace("consecutive", consecutive(store.results()).to_dict("series"))  # type: ignore[arg-type]
        results = store.results()
    if store.failed:
        unit, error = results.table("failures", ["unit", "error"]).iloc[0]
        warn(
            f"{len(store.failed):,} of {counted(plan.members, 'member')} failed. The first is {unit}: {error:.300}\n"
            f"The tracebacks are in {results.folder / 'failures'}. Running again retries them."
        )
    return results
