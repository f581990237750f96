"""Calibrates the members' raw forecasts and verifies them. All of it is derived again at the end of every run."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ensemble.base.labels import FREE_RUN
from ensemble.forecasts.cases import TARGET, outcome_rows
from ensemble.forecasts.skill import ALL_CLEAR, SCHEMAS, Verified
from ensemble.regions.cases import REPORTED, Cases
from ensemble.regions.member import CASE
from ensemble.regions.names import CLIMATOLOGY, HISTORY, WITH_HISTORY
from ensemble.store.rows import Row
from model.forecasting.calibration import base_rates, warning_thresholds
from model.forecasting.history import CLASSES, HORIZONS
from model.kernels.arrays import Booleans, Floats
from model.regions import calibration
from model.verification import group_resamples

_CASES = CASE | {"period": "str", "flares": "int64", "rate": "float64"}
_FLARES = {"region": "int64", "peak": "datetime", "flux": "float64"}
_FORECASTS = TARGET | {"probability": "float64", "occurred": "boolean", "with_history": "float64"}


def derived_tables(sweeps: dict[str, str]) -> dict[str, dict[str, str]]:
    method = {"method": "str", **sweeps}
    tables = {"cases": _CASES, "flares": _FLARES, "region_forecasts": CASE | method | _FORECASTS}
    tables |= {name: method | columns for name, columns in (SCHEMAS | {"all_clear": ALL_CLEAR}).items()}
    tables["scores"] |= {"weight": "float64"}
    return tables


@dataclass(frozen=True)
class RawForecasts:
    """The log odds (case, method, class, horizon) of the cases that are done for one lattice and window."""

    cases: Cases
    done: Booleans
    variants: list[Row]
    """The values in the key columns of each method, of which the first is the free run."""
    odds: Floats
    predictors: Floats

    def tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield this setting's rows of each table."""
        cases, done = self.cases, self.done
        outcomes, trained = cases.outcomes[done], cases.trained[done]
        keys, models = self._models(outcomes)
        fits = {name: model(trained) for name, model in models.items()}
        fitted = {name: fit.probabilities for name, fit in fits.items()}
        if cases.testing:
            shown, forecasts = ~trained, {name: found[~trained] for name, found in fitted.items()}
        else:
            shown = trained
            forecasts = {name: calibration.held_out(fit, len(trained)) for name, fit in models.items()}
        rates = base_rates(outcomes[trained])
        thresholds = {name: warning_thresholds(own[trained], outcomes[trained], rates) for name, own in fitted.items()}

        regions, reported = cases.regions[done][shown], np.where(REPORTED, outcomes[shown], np.nan)
        verified = Verified(regions, forecasts, reported, group_resamples)
        scores = verified.scores(thresholds, rates)
        targets = scores[["method", *TARGET]].itertuples(index=False)
        weights = [fits[name].weight[list(CLASSES).index(each), HORIZONS.index(hours)] for name, each, hours in targets]
        found = {
            "region_forecasts": self._forecast_rows(forecasts, np.flatnonzero(done)[shown]),
            "scores": scores.assign(weight=weights),
            "all_clear": verified.all_clear(thresholds),
            "reliability": verified.reliability(),
            "differences": verified.differences(self._pairs()),
        }
        for name, table in found.items():
            columns = {key: table["method"].map(values) for key, values in pd.DataFrame(keys, dtype=object).T.items()}
            yield name, table.assign(**columns)  # type: ignore[arg-type]

    def _names(self) -> list[str]:
        """Return a name for each variant that no other has. Controls keep their own, which `against` then holds."""
        return [FREE_RUN, *(f"variant {index}" for index in range(1, len(self.variants)))]

    def _models(self, outcomes: Floats) -> tuple[dict[str, Row], dict[str, calibration.Fitter]]:
        """Return, by name, each forecast's values in the key columns and its calibration."""
        keys = {name: self.variants[0] | {"method": name} for name in (CLIMATOLOGY, HISTORY)}
        models: dict[str, calibration.Fitter] = {
            CLIMATOLOGY: partial(calibration.climatology, outcomes),
            HISTORY: partial(calibration.history, self.predictors, None, outcomes),
        }
        for index, (name, variant) in enumerate(zip(self._names(), self.variants, strict=True)):
            keys[name], keys[WITH_HISTORY + name] = variant, variant | {"method": WITH_HISTORY + variant["method"]}
            parts = calibration.lattice_parts(self.odds[:, 0], self.odds[:, index] if index else None)
            models[name] = partial(calibration.lattice_alone, parts, outcomes)
            models[WITH_HISTORY + name] = partial(calibration.history, self.predictors, parts, outcomes)
        return keys, models

    def _pairs(self) -> Iterator[tuple[str, str]]:
        yield HISTORY, CLIMATOLOGY
        for name in self._names():
            yield from [(name, CLIMATOLOGY), (WITH_HISTORY + name, HISTORY)]
            if name != FREE_RUN:
                yield from [(name, FREE_RUN), (WITH_HISTORY + name, WITH_HISTORY + FREE_RUN)]

    def _forecast_rows(self, forecasts: dict[str, Floats], shown: np.ndarray) -> pd.DataFrame:
        cases = self.cases
        rows = outcome_rows(cases.issued[shown], cases.outcomes[shown])
        rows["region"] = cases.regions[shown].repeat(REPORTED.size)
        methods = [
            rows.assign(
                method=name,
                probability=forecasts[name].ravel(),
                with_history=np.nan if name in (CLIMATOLOGY, HISTORY) else forecasts[WITH_HISTORY + name].ravel(),
            )[np.tile(REPORTED.ravel(), len(shown))]
            for name in (CLIMATOLOGY, HISTORY, *self._names())
        ]
        return pd.concat(methods).sort_values(["issued", "region"], kind="stable", ignore_index=True)
