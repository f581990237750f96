"""What a worker does for one member: one region-day under one driver, by every method."""

import time
from typing import Any

import numpy as np

from ensemble.experiment.schema import MOST_BINS
from ensemble.experiment.sections import RegionDays
from ensemble.experiment.work import Recipe
from ensemble.forecasts.cases import TARGET, target_columns
from ensemble.forecasts.times import timestamp
from ensemble.regions.cases import Case
from ensemble.store.rows import Row, as_columns
from model.regions.climate import FlareClimate
from model.regions.forecast import RegionForecaster
from model.regions.window import RegionWindow, bins_in

CASE = {"region": "int64", "issued": "datetime"}
MEMBER = CASE | {"driver": "int64", "method": "str"}
MEMBER_COLUMNS = {
    "raw_forecasts": TARGET | {"share": "float64", "runs": "int64", "pace": "float64", "seconds": "float64"},
    "fits": dict.fromkeys(["hours", "observed", "modelled", "observed_flux", "modelled_flux"], "float64"),
}


def run_member(
    recipe: Recipe, options: RegionDays, climate: FlareClimate, case: Case, driver: int
) -> dict[str, dict[str, Any]]:
    """Return the member's rows of each table. Its random numbers depend on the seed, the case and the driver alone."""
    width = recipe.setting.bin_width
    pace = options.fixed_pace or case.rate / 24 * climate.wait
    if (bins := bins_in(options.history_days, pace, width)) > MOST_BINS:
        raise ValueError(f"{bins:,} bins are more than the limit of {MOST_BINS:,}: raise window.bin_width")
    window = RegionWindow.of(case.view, case.issued, options.history_days, pace, width, climate.ranks)
    names = recipe.seed, case.region, case.issued, driver
    forecaster = RegionForecaster(
        recipe.setting.lattice, climate, window, options.runs, options.pace == "filtered", names
    )
    tables: dict[str, list[Row]] = {name: [] for name in MEMBER_COLUMNS}
    for method, sweeps in recipe.methods:
        started = time.thread_time()
        shares, runs, binned = forecaster.forecast(method)
        keys = {"region": case.region, "issued": timestamp(case.issued), "driver": driver, "method": method.name}
        figures = {"share": shares.ravel(), "runs": runs, "pace": pace, "seconds": time.thread_time() - started}
        tables["raw_forecasts"].append(keys | sweeps | target_columns() | figures)
        if binned is not None:
            series = {"observed": window.observed.energies, "modelled": binned}
            fluxes = {f"{name}_flux": climate.ranks.flux(each * width) for name, each in series.items()}
            tables["fits"].append(keys | sweeps | series | fluxes | {"hours": np.arange(-bins, 0) * width / pace})
    return {name: as_columns(rows) for name, rows in tables.items()}
