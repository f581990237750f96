"""Runs or resumes an ensemble."""

import sys
from functools import partial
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
from ensemble.experiment.region_days import RegionDays
from ensemble.regions.names import REGION_DAYS
from ensemble.regions.plan import RegionPlan
from ensemble.regions.skill import region_schemas, verify
from ensemble.store import Results, Store


def plan_of(experiment: ExperimentChoice) -> Plan | RegionPlan:
    """Check all that can be checked before a cluster starts, the input files included."""
    loaded = load_experiment(experiment)
    if isinstance(loaded.observations, RegionDays):
        return RegionPlan.of(loaded, loaded.observations)
    return Plan.of(loaded)


def store_of(plan: Plan | RegionPlan, out: str | Path) -> Store:
    """Return the writer of a plan's result folder, not yet entered."""
    regions = isinstance(plan, RegionPlan)
    tables, derived = (region_schemas if regions else schemas)(plan.experiment)
    return Store(
        out,
        kind=REGION_DAYS if regions else "ensemble",
        identity=plan.identity(),
        details=plan.details(),
        tables=tables,
        derived=derived,
        check=plan.check_extends,
        code=[*plan.lattices, *plan.experiment.methods],
    )


def run(
    experiment: ExperimentChoice,
    out: str | Path,
    *,
    cluster: ClusterChoice = "local",
    client: Client | None = None,
    progress: bool | None = False,
) -> Results:
    """Run the members that a folder lacks, from this machine. The public `ensemble.run` describes the arguments."""
    plan = plan_of(experiment)
    cluster = cluster if client else load_cluster(cluster)
    with store_of(plan, out) as store:
        for note in plan.notes() if progress else ():
            print(note, file=sys.stderr)
        run_members = partial(
            complete,
            store,
            lambda client: plan.tasks(client, store.done),
            total=plan.members,
            cluster=cluster,
            client=client,
            progress=progress,
            **dict(plan.experiment.execution),
        )
        if isinstance(plan, RegionPlan):
            run_members()
            verify(plan, store)
        else:
            tally = Tally(store.results())
            try:
                run_members(on_result=tally.add, sheet=tally.sheet)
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
