"""What section 2 of the paper states, set beside what the cases measured."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ensemble.physics.validation.cold_start import plateau_onset
from ensemble.physics.validation.plan import MAIN, SIZES, Plan
from ensemble.store import Results, Rows, Schema, select
from ensemble.store.rows import Row, as_columns

EXPONENTS = {"energy": ("α_E", 1.407, 0.02), "peak": ("α_P", 1.800, 0.04), "duration": ("α_T", 2.067, 0.03)}
BETA, BETA_ERROR, TIME_STEP = 2158.0, 4.0, 1e-4
AVALANCHES = 6e5
PLATEAU = 0.23
TRANSIENT = 0.10, 0.14
CLEAR_ERRORS = 3
"""A change counts when it is more than this many standard errors."""


class Remark(NamedTuple):
    """A claim that a measure rises (+1) or falls (−1) from one case to another."""

    remark: str
    measure: str
    before: str
    after: str
    sign: int


REMARKS = (
    Remark("half the time step: nearer the threshold", "curvature gap", MAIN, "half step", -1),
    Remark("half the time step: more lattice energy", "lattice energy", MAIN, "half step", +1),
    Remark("finer grid: further from the threshold", "curvature gap", "coarse", MAIN, +1),
    Remark("finer grid: broader curvatures", "curvature width", "coarse", MAIN, +1),
    Remark("more nodes are why: further", "curvature gap", "coarse, matched", MAIN, +1),
    Remark("more nodes are why: broader", "curvature width", "coarse, matched", MAIN, +1),
    Remark("too large a ν: further from the threshold", "curvature gap", MAIN, "ν × 4", +1),
    Remark("too large a ν: more periodic", "irregularity", MAIN, "ν × 4", -1),
    Remark("far too large a ν: more periodic", "irregularity", MAIN, "ν × 64", -1),
)

TABLES: dict[str, Schema] = {
    "comparison": {"quantity": "str", "estimator": "str"}
    | dict.fromkeys(("paper", "paper_error", "ours", "error", "range_error", "difference", "low", "high"), "float64"),
    "remarks": dict.fromkeys(("remark", "measure", "before", "after"), "str")
    | dict.fromkeys(("value_before", "value_after", "change", "error"), "float64")
    | {"verdict": "str"},
}


def beside_paper(plan: Plan, results: Results) -> dict[str, Rows]:
    """Return the rows of `TABLES`, from a folder that holds every case."""
    measures = {(row["case"], row["measure"]): row for row in results.table("measures").to_dict("records")}
    figures = [row | {"difference": row["ours"] - row["paper"]} for row in _figures(plan, results, measures)]
    remarks = []
    for remark in REMARKS:
        before, after = measures[remark.before, remark.measure], measures[remark.after, remark.measure]
        change, error = after["value"] - before["value"], math.hypot(before["error"], after["error"])
        values = {"value_before": before["value"], "value_after": after["value"], "change": change, "error": error}
        remarks.append(remark._asdict() | values | {"verdict": verdict(remark.sign * change, error)})
    rows = {"comparison": figures, "remarks": remarks}
    return {name: as_columns(rows[name], schema) for name, schema in TABLES.items()}


def verdict(change: float, error: float) -> str:
    """Judge a change that is claimed to be positive."""
    if abs(change) > CLEAR_ERRORS * error:
        return "holds" if change > 0 else "the opposite"
    return "not seen"


def _figures(plan: Plan, results: Results, measures: dict[tuple[str, str], Any]) -> Iterator[Row]:
    def row(quantity: str, estimator: str, paper: float, ours: float, **more: float) -> Row:
        return {"quantity": quantity, "estimator": estimator, "paper": paper, "ours": ours, **more}

    per_time = 1 / plan.model.time_step
    for fit in select(results, "fits", case=MAIN).to_dict("records"):
        symbol, paper, paper_error = EXPONENTS.get(fit["quantity"], ("β", BETA, BETA_ERROR))
        unit = per_time if symbol == "β" else 1.0
        more = {name: fit[name] * unit for name in ("error", "range_error")} | {"low": fit["low"], "high": fit["high"]}
        yield row(symbol, fit["estimator"], paper, fit["exponent"] * unit, paper_error=paper_error, **more)

    wait, error = select(results, "means", ["mean", "error"], case=MAIN, quantity="wait").iloc[0]
    yield row("β", "1 / mean wait", BETA, per_time / wait, paper_error=BETA_ERROR, error=per_time * error / wait**2)
    stated = 1 / (BETA * TIME_STEP)
    yield row("mean wait", "in steps", stated, wait, paper_error=stated * BETA_ERROR / BETA, error=error)

    most = max((measures[case, "avalanches"] for case in SIZES), key=lambda count: count["value"])
    for which, count in (("", measures[MAIN, "avalanches"]), ("most: ", most)):
        yield row("avalanches", f"{which}size {count['size']}", AVALANCHES, count["value"], error=count["error"])

    if len(results.table("legs", "leg")) == plan.cold_legs:
        growth, level = results.table("growth"), measures[MAIN, "lattice energy"]["value"]
        onset = plateau_onset(growth["time"].to_numpy(), growth["lattice_energy"].to_numpy(), level)
        yield row("plateau", "t/τ", PLATEAU, onset)
