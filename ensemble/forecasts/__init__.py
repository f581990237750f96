"""Forecasts of real flares, and their verification over the past."""

from ensemble.forecasts.hindcasting import hindcast
from ensemble.forecasts.issuing import Forecast, forecast

__all__ = ["Forecast", "forecast", "hindcast"]
