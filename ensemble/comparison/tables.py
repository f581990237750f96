"""The tables of a comparison, and how they are derived from the draws."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ensemble.comparison.blocks import CURVES, LATTICE, OBSERVED, Simulator, observed_curves
from ensemble.comparison.observed import RealList
from ensemble.store import Results, Rows, Schema, select
from ensemble.store.rows import Row, as_columns
from model.comparison.fitting import FEWEST_DRAWS, Contest, Posterior, goodness_of_fit, weighted_quantiles, weights_of
from model.comparison.signature import STATISTICS
from model.kernels.arrays import Floats
from model.verification.bootstrap import TAIL


def _floats(names: Iterable[str]) -> dict[str, str]:
    return dict.fromkeys(names, "float64")


def simulated(parameters: Iterable[str]) -> dict[str, str]:
    """Return the columns of the draws as their tasks give them."""
    numbers = _floats([*parameters, *STATISTICS, "peak_index"])
    return {"source": "str", "draw": "int64", **numbers, "reduced": "bool", "error": "str"}


def derived(parameters: Iterable[str]) -> dict[str, Schema]:
    ends = _floats(["median", "low", "high", "range_low", "range_high"])
    return {
        "draws": simulated(parameters) | _floats(["distance", "weight"]),
        "statistics": {"source": "str", "statistic": "str", **_floats(["value", "low", "high"])},
        "parameters": {"source": "str", "parameter": "str", **ends, "constrained": "bool", "edge": "str"},
        "curves": CURVES,
        "verdicts": {"source": "str", "p": "float64", "draws": "int64", "failed": "int64", "nearest": "Int64"},
    }


RESERVED = {*derived(())["draws"], "unit"}
"""The names that a varied option cannot have."""


def derive(
    results: Results, sources: Sequence[Simulator], observed: RealList, count: int
) -> tuple[dict[str, Rows], dict[str, Any]]:
    """Return the derived tables from the first `count` draws of each source, and what the manifest keeps."""
    estimates = zip(STATISTICS, observed.signature.estimates(), strict=True)
    rows: dict[str, list[Row]] = {
        "statistics": [{"source": OBSERVED, "statistic": name, **vars(each)} for name, each in estimates],
        "parameters": [],
        "curves": observed_curves(observed),
        "verdicts": [],
    }
    schemas, frames, offsets = derived(sources[0].ranges), [], []
    findings: dict[str, Any] = {"flux_index": observed.flux_index, "errors": {}}
    for source in sources:
        draws = select(results, "simulated", list(simulated(sources[0].ranges)), source=source.name).sort_values("draw")
        every = observed.signature.standardised(draws[list(STATISTICS)].to_numpy())
        draws = draws.assign(distance=np.linalg.norm(every, axis=1), weight=0.0).set_index("draw", drop=False)
        rows["curves"] += _closest_curves(results, source, draws["distance"], count)
        draws = draws.iloc[:count].copy()
        ran = draws["error"].isna().to_numpy()
        own, verdict = every[:count][ran], {"source": source.name, "draws": count, "failed": int((~ran).sum())}
        if len(own) >= FEWEST_DRAWS:
            verdict["p"] = goodness_of_fit(own)
            rows["statistics"] += _statistics(source, draws[ran], own)
            # If a range hides nearly all flares, only the reduced draws may be left, and those fit no parameter.
            if (even := ran & ~draws["reduced"].to_numpy()).sum() > 1:
                draws.loc[even, "weight"] = weights_of(every[:count][even])
                rows["parameters"] += _parameters(source, draws[even], every[:count][even])
        if not ran.all():
            findings["errors"][source.name] = draws["error"].mode().iloc[0]
        if source.name == LATTICE:
            findings |= _of_lattice(source, draws)
        rows["verdicts"].append(verdict)
        frames.append(draws)
        offsets.append(own)
    if min(map(len, offsets)) >= FEWEST_DRAWS:
        for verdict, nearest in zip(rows["verdicts"], Contest.of(*offsets), strict=True):
            verdict["nearest"] = nearest
    tables: dict[str, Rows] = {"draws": dict(pd.concat(frames, ignore_index=True))}
    return tables | {name: as_columns(each, schemas[name]) for name, each in rows.items()}, findings


def _statistics(source: Simulator, draws: pd.DataFrame, offsets: Floats) -> list[Row]:
    """Return the median and the 95% range of the closest draws."""
    found = weighted_quantiles(draws[list(STATISTICS)].to_numpy(), weights_of(offsets), (0.5, TAIL, 1 - TAIL))
    return [
        {"source": source.name, "statistic": name, "value": value, "low": low, "high": high}
        for name, (value, low, high) in zip(STATISTICS, found.T, strict=True)
    ]


def _parameters(source: Simulator, draws: pd.DataFrame, offsets: Floats) -> list[Row]:
    if not source.ranges:
        return []
    places = np.column_stack([each.place(draws[name].to_numpy()) for name, each in source.ranges.items()])
    posterior = Posterior.of(places, offsets, draws["weight"].to_numpy())
    found = zip(source.ranges.items(), posterior.quantiles().T, posterior.constrained(), posterior.edges(), strict=True)
    return [
        {"source": source.name, "parameter": name, "constrained": constrained, "edge": edge}
        | dict(zip(("median", "low", "high"), tried.at(quantiles), strict=True))
        | {"range_low": tried.low, "range_high": tried.high}
        for (name, tried), quantiles, constrained, edge in found
    ]


def _closest_curves(results: Results, source: Simulator, distances: pd.Series, count: int) -> list[Row]:
    """Return the curves of the closest list that a task kept: of the first `count` draws, if one of them was."""
    if not (numbers := select(results, "candidates", "draw", source=source.name)["draw"].unique().tolist()):
        return []
    closest = min(numbers, key=lambda draw: (draw >= count, distances[draw], draw))
    curves = select(results, "candidates", list(CURVES), source=source.name, draw=closest)
    return [{name: curves[name].to_numpy() for name in CURVES}]


def _of_lattice(source: Simulator, draws: pd.DataFrame) -> dict[str, Any]:
    """Return α_P of the lattices that make the fit, and how many those are."""
    fitting = draws[draws["weight"] > 0]
    indices = fitting["peak_index"].dropna()
    return {
        "peak_index": float(indices.median()) if len(indices) else None,
        "lattices": int((fitting["draw"] // source.block).nunique()) if source.varied else None,
    }
