"""An ensemble's forecasts of its own lattice, beyond the window: how members issue them, and how twins score them.

Forecasts of real flares are in `ensemble.forecasts`.
"""
