"""Tests whether real records are fitted better than reordered copies of themselves."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensemble.assimilation.skill import ensemble_results, grouped, keyed_frame
from ensemble.base.errors import InputError
from ensemble.store import Results
from model.kernels.arrays import Floats
from model.scoring.surrogates import rank_test

LEVEL = 0.05
BETTER, NOT_BETTER, TOO_FEW = "better", "no better", "too few surrogates"
_COLUMNS = {
    "surrogate": "str",
    "observation": "Int64",
    "records": "int64",
    **dict.fromkeys(["fits", "rank", "cost_ratio", "p_value"], "float64"),
    "verdict": "str",
}


def surrogate_test(results: Results | str | Path) -> pd.DataFrame:
    """Rank the fit of each record among the fits of its surrogates, by the paper's cost averaged over the drivers.

    Args:
        results: The folder of an ensemble that was run with `observations.surrogates`, or its `Results`.

    Returns:
        For each method and kind of `surrogate` (`shuffled` or `blocks`), a row for all the records together, in which
        `observation` is null, and then a row for each. `rank` is the record's place among `fits`, which counts it and
        its surrogates: 1 is the lowest cost. `cost_ratio` is its cost over their mean. For several `records`, `rank`
        and `fits` are means and `cost_ratio` is a median. `p_value` is the chance of ranks so low if order did not
        matter. `verdict` is `better` if that is at most 0.05, `too few surrogates` if it could not have been, and
        otherwise `no better`.
    """
    results = ensemble_results(results)
    if "surrogates" not in results.tables:
        raise InputError(f"{results.folder} has no surrogates: run into a new folder with observations.surrogates set")
    variant, member = ["method", *results.manifest["sweeps"]], ["observation", "driver"]
    real = results.table("runs", [*variant, *member, "cost"]).drop_duplicates([*variant, *member])
    copies = results.table("surrogates", [*variant, *member, "surrogate", "copy", "cost"]).drop_duplicates()
    paired = real.merge(copies, on=[*variant, *member], suffixes=("_real", ""))
    rows = []
    for keys, fits in grouped(paired, variant):
        for kind, part in reversed(list(fits.groupby("surrogate"))):
            records = dict(_costs(part))
            parts = [(None, list(records.values())), *((index, [costs]) for index, costs in records.items())]
            rows += [keys | {"surrogate": kind, "observation": index} | _test(costs) for index, costs in parts if costs]
    return keyed_frame(rows, real, variant, [*_COLUMNS]).astype(_COLUMNS)


def _costs(fits: pd.DataFrame) -> Iterator[tuple[Any, Floats]]:
    """Yield each record's cost and its surrogates'. During a run, a copy counts once it has met every driver."""
    for index, rows in fits.groupby("observation"):
        copies = rows.pivot(index="driver", columns="copy", values="cost").dropna(axis=1)
        if copies.size:
            real = rows.groupby("driver")["cost_real"].first()
            yield index, np.column_stack([real, copies]).mean(axis=0)


def _test(records: list[Floats]) -> dict[str, Any]:
    p_value = rank_test(records)
    reachable = sum(np.log(len(costs)) for costs in records) >= -np.log(LEVEL) - 1e-9
    ratios = [costs[0] / costs[1:].mean() for costs in records if costs[1:].any()]
    return {
        "records": len(records),
        "fits": np.mean([len(costs) for costs in records]),
        "rank": np.mean([(costs < costs[0]).sum() + ((costs == costs[0]).sum() + 1) / 2 for costs in records]),
        "cost_ratio": np.median(ratios) if ratios else np.nan,
        "p_value": p_value,
        "verdict": BETTER if p_value <= LEVEL + 1e-12 else NOT_BETTER if reachable else TOO_FEW,
    }
