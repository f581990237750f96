"""Forecasts of real flares from a flare history.

`evidence` turns the history before an issue time into numbers, with nothing fitted. `calibration` is fitted on a
training period, and turns those numbers into each method's probabilities.
"""
