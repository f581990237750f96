"""Forecasts of real flares, and their verification over the past."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from ensemble.forecasts.forecasting import forecast as forecast
    from ensemble.forecasts.hindcasting import hindcast as hindcast
    from ensemble.forecasts.result import Forecast as Forecast
else:
    # One forecast needs no cluster, and should not wait for Dask to be imported.
    __getattr__, __dir__, __all__ = lazy_loader.attach(
        __name__, submod_attrs={"forecasting": ["forecast"], "hindcasting": ["hindcast"], "result": ["Forecast"]}
    )
