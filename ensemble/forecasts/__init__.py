"""Forecasts of real flares, and their verification over the past."""
