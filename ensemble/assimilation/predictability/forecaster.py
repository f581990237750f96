"""A member's forecasts, from each method and from the references, as rows of two tables."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from ensemble.assimilation.observations.sets import Truth
from ensemble.assimilation.predictability.skill import CEILING, CLIMATOLOGY, PERCENTILES, UNRELATED
from ensemble.experiment import Setting
from ensemble.experiment.sections import ForecastOptions
from ensemble.store.rows import Row
from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Lattice
from model.methods import Analysis, Method, Particle, Problem
from model.options import overridden
from model.predictability import AvalancheForecast, Climate, Futures, run_freely

_ISSUE = {"issued": "int64", "large": "float64", "large_energy": "float64"}
FORECAST_COLUMNS = {
    "forecasts": _ISSUE | {"lead": "int64", "probability": "float64", "occurred": "boolean"},
    "next_events": _ISSUE
    | {"horizon": "int64", "runs": "int64", "probability": "float64", "occurred": "boolean"}
    | dict.fromkeys([*PERCENTILES["wait"], "true_wait", *PERCENTILES["energy"], "true_energy"], "float64"),
}
Tables = dict[str, list[Row]]
ByShare = dict[float, AvalancheForecast]
"""A forecast for each share of the avalanches that counts as large."""


@dataclass(frozen=True)
class Forecaster:
    """Issues the forecasts of one member."""

    options: ForecastOptions
    setting: Setting
    climate: Climate
    truth: Truth | None
    names: tuple[int, ...]
    """The seed and the member's indices, on which alone the fresh drivers depend."""

    def from_method(self, method: Method, problem: Problem, analysis: Analysis) -> Tables:
        """Return the forecasts from what a method knows at each issue. `analysis` is that of the whole window."""
        return self._tables(
            self._issue(self._run(self.setting.lattice, states, method.name, seen))
            for seen, states in zip(self._seen, _known_states(method, problem, analysis, self._seen), strict=True)
        )

    def references(self) -> Iterator[tuple[str, Tables]]:
        """Yield the forecasts that use no observation, by name. Only a twin has a ceiling."""
        futures, runs = self.climate.futures, self.options.runs
        yield CLIMATOLOGY, self._tables([self._issue(futures)] * len(self._seen))
        samples = (futures.sample(runs, Driver.named("forecast", UNRELATED, *self.names, seen)) for seen in self._seen)
        yield UNRELATED, self._tables(map(self._issue, samples))
        if self.truth:
            ensembles = (
                self._run(self.setting.true_lattice, state[None], CEILING, seen)
                for seen, (state, _) in zip(self._seen, self._true_path(self.truth), strict=True)
            )
            yield CEILING, self._tables(map(self._issue, ensembles))

    @property
    def _seen(self) -> range:
        return self.options.issue_bins(self.setting.bins)

    @property
    def _horizon(self) -> int:
        return self.options.leads * self.setting.interval

    def _true_path(self, truth: Truth) -> Iterator[tuple[Floats, Driver]]:
        """Yield the truth's state and driver at each issue."""
        state, driver = truth.initial, truth.driver
        for bins in np.diff(self._seen, prepend=0).tolist():
            state, driver, *_ = self.setting.true_lattice.advance(state, driver, bins * self.setting.bin_width)
            yield state, driver

    @cached_property
    def _outcomes(self) -> list[ByShare]:
        if not self.truth:
            return [{}] * len(self._seen)
        lattice = self.setting.true_lattice
        return [self._issue(run_freely(lattice, [start], self._horizon))[1] for start in self._true_path(self.truth)]

    def _run(self, lattice: Lattice, states: Floats, name: str, seen: int) -> Futures:
        runs = len(states) * -(-self.options.runs // len(states))
        starts = (
            (states[run % len(states)], Driver.named("forecast", name, *self.names, seen, run)) for run in range(runs)
        )
        return run_freely(lattice, starts, self._horizon)

    def _issue(self, futures: Futures) -> tuple[int, ByShare]:
        """Return the number of runs, and what they say."""
        large, interval, leads = self.climate.large, self.setting.interval, self.options.leads
        return len(futures.origins), {share: futures.forecast(large[share], interval, leads) for share in large}

    def _tables(self, issues: Iterable[tuple[int, ByShare]]) -> Tables:
        forecasts, next_events, leads = [], [], np.arange(1, self.options.leads + 1)
        for seen, (runs, by_share), outcomes in zip(self._seen, issues, self._outcomes, strict=True):
            for share, forecast in by_share.items():
                true = outcomes.get(share)
                keys = {"issued": seen * self.setting.bin_width, "large": share}
                keys["large_energy"] = self.climate.large[share]
                occurred = true.probabilities > 0 if true else None
                forecasts.append(keys | {"lead": leads, "probability": forecast.probabilities, "occurred": occurred})
                next_events.append(keys | {"horizon": self._horizon, "runs": runs} | _next_event(forecast, true))
        return {"forecasts": forecasts, "next_events": next_events}


def _next_event(forecast: AvalancheForecast, true: AvalancheForecast | None) -> Row:
    return {
        "probability": forecast.within,
        "occurred": true.within > 0 if true else None,
        **dict(zip(PERCENTILES["wait"], forecast.waits.tolist(), strict=True)),
        "true_wait": true.waits[0] if true else np.nan,
        **dict(zip(PERCENTILES["energy"], forecast.energies.tolist(), strict=True)),
        "true_energy": true.energies[0] if true else np.nan,
    }


def _known_states(method: Method, problem: Problem, whole: Analysis, seen: range) -> Iterator[Floats]:
    """Yield the equally likely states after each number of bins in `seen`, found from those bins alone."""
    # `track` would bypass an `assimilate` of the user's own.
    if isinstance(method, Particle) and overridden(method, Particle, "assimilate", "track") != ["assimilate"]:
        yield from islice(method.track(problem), seen.start - 1, None, seen.step)
        return
    observed = problem.observed
    for bins in seen:
        so_far = Observed(observed.energies[:bins], observed.errors[:bins], observed.bin_width)
        analysis = whole if bins == seen[-1] else method.assimilate(replace(problem, observed=so_far))
        yield analysis.final[None] if analysis.particles is None else analysis.particles
