"""The tables that say how forecasts verified, and the verdict on the lattice."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ensemble.base.text_tables import estimated
from ensemble.forecasts.cases import TARGET, target_columns
from model import verification
from model.forecasting.history import DAY, TARGETS
from model.forecasting.references import ROTATION
from model.kernels.arrays import Booleans, Floats, Integers
from model.verification import Contingency, Estimate, brier_skill

PAIRS = (("flarepile", "no-lattice"), ("avalanche", "loading"), ("flarepile", "outside"))
HEADLINE = {"flare_class": "M", "horizon_hours": 24}
BLOCK_DAYS = ROTATION // DAY
"""Days are resampled in blocks of so many."""


def _with_bounds(*names: str) -> dict[str, str]:
    return {name + end: "float64" for name in names for end in ("", "_low", "_high")}


_COUNTS = {"cases": "int64", "events": "int64"}
SCHEMAS = {
    "scores": {"method": "str", **TARGET, **_COUNTS, "brier": "float64", "threshold": "float64"}
    | _with_bounds("bss", "bss_training", "tss", "roc_area", "reliability"),
    "reliability": {"method": "str", **TARGET, "bin_low": "float64", "bin_high": "float64", "cases": "int64"}
    | {"forecast": "float64"}
    | _with_bounds("observed"),
    "differences": {"method": "str", "against": "str", **TARGET, **_COUNTS}
    | {"bss": "float64", "against_bss": "float64"}
    | _with_bounds("difference"),
}
YEARS = (
    {"first_year": "int64", "last_year": "int64", "method": "str", **TARGET, **_COUNTS}
    | {"probability": "float64", "brier": "float64"}
    | _with_bounds("rate", "bss", "difference")
)
_MEASURES = ("all_clear", "npv", "pod", "far", "hss", "appleman")
ALL_CLEAR = (
    {"method": "str", **TARGET, "threshold": "float64"}
    | dict.fromkeys(Contingency._fields, "int64")
    | _with_bounds(*_MEASURES)
)
_DAYS_IN_BLOCKS = partial(verification.block_resamples, block=BLOCK_DAYS)


class _Sample(NamedTuple):
    """The cases of one class and horizon that have an outcome and a probability from each of some methods."""

    target: tuple[int, ...]
    labels: dict[str, Any]
    probabilities: list[Floats]
    occurred: Booleans
    resamples: Floats
    known: Booleans
    """Which of all the cases these are."""

    def of(self, values: Floats) -> Floats:
        """Return the sample's part of values that are by class and horizon, and perhaps by case."""
        return values[self.target] if values.ndim == len(TARGETS) else values[self.known, *self.target]

    @property
    def counts(self) -> dict[str, int]:
        return {"cases": len(self.occurred), "events": int(self.occurred.sum())}


class Verified:
    """Forecasts (case, class, horizon) by method, with their outcomes. NaN marks what is missing from either.

    Cases with the same value in `groups` are resampled together. By default those are issue times, drawn in blocks of
    days. `resample` gives the resamples for a number of groups.
    """

    def __init__(
        self,
        groups: Integers,
        forecasts: Mapping[str, Floats],
        outcomes: Floats,
        resample: Callable[[int], Floats] = _DAYS_IN_BLOCKS,
    ) -> None:
        self._groups, self._forecasts, self._outcomes = groups, forecasts, outcomes
        self._resamples = lru_cache(maxsize=4)(resample)

    def scores(self, thresholds: Mapping[str, Floats], climatology: Floats) -> pd.DataFrame:
        """Return the scores of the methods that have `thresholds`. Those and `climatology` come from training.

        Where training differs from case to case, so do they, and no one `threshold` is given.
        """
        rows = []
        for method, threshold in thresholds.items():
            for sample in self._samples(method):
                scores: dict[str, Callable[..., Floats]] = {
                    "bss": brier_skill,
                    "bss_training": partial(brier_skill, reference=sample.of(climatology)),
                    "tss": partial(verification.true_skill, threshold=sample.of(threshold)),
                    "roc_area": verification.roc_area,
                    "reliability": lambda *cases: verification.reliability(*cases).error,
                }
                cases = sample.probabilities[0], sample.occurred
                bar = np.nan if np.ndim(sample.of(threshold)) else sample.of(threshold)
                row = {"method": method, **sample.labels, **sample.counts, "threshold": bar}
                for name, score in scores.items():
                    row |= _columns(name, verification.estimate(score, *cases, sample.resamples))
                rows.append(row | {"brier": float(verification.brier_score(*cases))})
        return pd.DataFrame(rows, columns=list(SCHEMAS["scores"]))

    def outline(self) -> pd.DataFrame:
        """Return the mean probability and the skill of `flarepile` and of `outside`, with the lead over the latter."""
        rows = []
        for method in (each for each in ("flarepile", "outside") if each in self._forecasts):
            for sample in self._samples(method, "flarepile"):
                (own, ours), occurred, resamples = sample.probabilities, sample.occurred, sample.resamples
                row = {"method": method, **sample.labels, **sample.counts, "probability": own.mean()}
                row["brier"] = float(verification.brier_score(own, occurred))
                # Days that are all alike resample to one rate, which is no interval.
                rates = resamples @ occurred / resamples.sum(axis=1) if occurred.var() else np.empty(0)
                row |= _columns("rate", Estimate.of(occurred.mean(), rates))
                row |= _columns("bss", verification.estimate(brier_skill, own, occurred, resamples))
                if method == "outside":
                    row |= _columns("difference", verification.difference(brier_skill, ours, own, occurred, resamples))
                rows.append(row)
        return pd.DataFrame(rows, columns=[name for name in YEARS if not name.endswith("_year")])

    def all_clear(self, thresholds: Mapping[str, Floats]) -> pd.DataFrame:
        """Return how the methods did as yes-or-no forecasts, which give an all-clear below their `thresholds`."""
        rows = []
        for method, threshold in thresholds.items():
            for sample in self._samples(method):
                cases, bar = (sample.probabilities[0], sample.occurred), threshold[sample.target]
                table, resampled = (Contingency.of(*cases, each, bar) for each in (None, sample.resamples))
                row = {"method": method, **sample.labels, "threshold": bar, **table._asdict()}
                for name in _MEASURES:
                    row |= _columns(name, Estimate.of(getattr(table, name), getattr(resampled, name)))
                rows.append(row)
        return pd.DataFrame(rows, columns=list(ALL_CLEAR))

    def reliability(self) -> pd.DataFrame:
        """Return the points of each method's reliability diagram. Empty bins are left out."""
        rows = []
        for method in self._forecasts:
            for sample in self._samples(method):
                cases = sample.probabilities[0], sample.occurred
                table, resampled = (verification.reliability(*cases, each) for each in (None, sample.resamples))
                for index in np.flatnonzero(table.cases):
                    row = {"method": method, **sample.labels, "cases": int(table.cases[index])}
                    row |= {"bin_low": table.edges[index], "bin_high": table.edges[index + 1]}
                    observed = Estimate.of(table.observed[index], resampled.observed[:, index])
                    rows.append(row | {"forecast": table.forecast[index]} | _columns("observed", observed))
        return pd.DataFrame(rows, columns=list(SCHEMAS["reliability"]))

    def differences(self, pairs: Iterable[tuple[str, str]] = PAIRS) -> pd.DataFrame:
        """Return the paired differences in Brier skill score, each on the cases that both its methods have."""
        rows = []
        for method, against in (pair for pair in pairs if self._forecasts.keys() >= set(pair)):
            for sample in self._samples(method, against):
                first, second = sample.probabilities
                row = {"method": method, "against": against, **sample.labels, **sample.counts}
                row["bss"], row["against_bss"] = (float(brier_skill(each, sample.occurred)) for each in (first, second))
                gain = verification.difference(brier_skill, first, second, sample.occurred, sample.resamples)
                rows.append(row | _columns("difference", gain))
        return pd.DataFrame(rows, columns=list(SCHEMAS["differences"]))

    def _samples(self, *methods: str) -> Iterator[_Sample]:
        for index, target in enumerate(np.ndindex(TARGETS)):
            labels = {name: values[index] for name, values in target_columns().items()}
            outcome, probabilities = self._outcomes[:, *target], [self._forecasts[each][:, *target] for each in methods]
            known = np.isfinite(outcome + sum(probabilities))
            if known.any():
                groups, group = np.unique(self._groups[known], return_inverse=True)
                resamples = self._resamples(len(groups))[:, group]
                chosen = [each[known] for each in probabilities]
                yield _Sample(target, labels, chosen, outcome[known] > 0, resamples, known)


def _columns(name: str, found: Estimate) -> dict[str, float]:
    return {name: found.value, f"{name}_low": found.low, f"{name}_high": found.high}


def lattice_verdict(differences: pd.DataFrame, weight: float) -> str:
    """Say what the lattice adds, from the table of differences and the avalanche filter's weight in the blend.

    Which of two nearly equal filters a blend takes is partly luck. So a gain is the lattice's only if the filter
    with a lattice also beats the one without.
    """
    headline = differences[differences[list(HEADLINE)].eq(pd.Series(HEADLINE)).all(axis=1)].set_index("against")
    pairs = [headline.loc[against] for against in ("no-lattice", "loading")]
    if weight == 0:
        verdict = "adds nothing: the best blend in training gave it no weight"
    elif all(pair["difference_low"] > 0 for pair in pairs):
        verdict = "adds skill"
    elif all(pair["difference_high"] < 0 for pair in pairs):
        verdict = "takes skill away"
    else:
        verdict = "adds nothing that can be told from chance"
    blend, alone = (estimated(pair.to_dict(), "difference", 4, "+") for pair in pairs)
    return (
        f"The lattice {verdict}. For M in 24 h, the Brier skill score with it less that without it is {blend} "
        f"for the blend, and {alone} for the filter alone."
    )
