"""Runs or resumes an ensemble."""

import sys
from pathlib import Path

from distributed import Client

from ensemble.assimilation.live_table import Tally
from ensemble.assimilation.plan import Plan
from ensemble.assimilation.skill import consecutive
from ensemble.assimilation.tables import schemas
from ensemble.clusters import ClusterChoice, load_cluster
from ensemble.execution.loop import complete
from ensemble.experiment import ExperimentChoice, load_experiment
from ensemble.store import Results, Store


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
    which is left open, and otherwise on `cluster`. Members that fail are in the table `failures`; run again to retry.
    """
    plan = Plan.of(load_experiment(experiment))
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
        return store.results()
