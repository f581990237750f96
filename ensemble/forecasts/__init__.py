"""Forecasts of real flares, and their verification over the past."""

from ensemble.forecasts.forecasting import Forecast, forecast
from ensemble.forecasts.hindcasting import hindcast

__all__ = ["Forecast", "forecast", "hindcast"]
