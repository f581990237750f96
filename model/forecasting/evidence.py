"""The numbers that the methods take from the history before an issue time. Nothing here is fitted to a record."""

from collections.abc import Iterator, Sequence

import numpy as np

from model.forecasting import references
from model.forecasting.history import DAY, TARGETS, History
from model.forecasting.particles import Filter, filter_forecasts
from model.forecasting.views import MEMORY
from model.kernels.arrays import Floats, Integers

PREDICTORS = tuple(f"log_{what}_{round(24 * days)}h" for days in references.HALF_LIVES for what in ("flares", "flux"))
COLUMNS = ("persistence", "recent_flares", "recent_days", *PREDICTORS, "loading", "avalanche")
"""The last axis of evidence, whose others are the case, the class and the horizon."""
BLOCK = MEMORY // 2
"""The filter starts afresh for each block of the calendar, one block before it. So a forecast is the same whether it
is issued alone or among others, and blocks can be computed apart."""


def column(evidence: Floats, name: str) -> Floats:
    """Return one kind of evidence, as (case, class, horizon)."""
    return evidence[..., COLUMNS.index(name)]


def gather(views: Sequence[History], issued: Integers, settings: Filter) -> Floats:
    """Return the evidence at rising issue times, whole days apart, from the view at each."""
    evidence = np.empty((len(issued), *TARGETS, len(COLUMNS)))
    for case, (view, time) in enumerate(zip(views, issued.tolist(), strict=True)):
        flares, days = references.recent_counts(view, time)
        columns = references.persistence(view, time), flares[:, None], days, *references.predictors(view, time)
        evidence[case, ..., : len(columns)] = np.stack(np.broadcast_arrays(*columns), axis=-1)
    for start, cases in _filter_runs(views, issued):
        for name, each in (("loading", settings.model_copy(update={"coupling": 0.0})), ("avalanche", settings)):
            column(evidence, name)[cases] = filter_forecasts(each, views[cases.stop - 1], start, issued[cases])
    return evidence


def _filter_runs(views: Sequence[History], issued: Integers) -> Iterator[tuple[int, slice]]:
    """Yield the cases that one run of the filter can serve, because each one's view only adds to the one before."""
    starts = [_start(view, time) for view, time in zip(views, issued.tolist(), strict=True)]
    first = 0
    for case, start in enumerate(starts):
        if case + 1 < len(starts) and starts[case + 1] == start:
            now, later = (views[each].between(start, issued[case]) for each in (case, case + 1))
            if np.array_equal(now.spans, later.spans) and np.array_equal(now.end, later.end):
                continue
        yield start, slice(first, case + 1)
        first = case + 1


def _start(view: History, issued: int) -> int:
    """Return when the filter starts: whole days before the issue time, and not long before the coverage does."""
    return issued - DAY * min((issued % BLOCK + BLOCK) // DAY, -((int(view.spans[0, 0]) - issued) // DAY))
