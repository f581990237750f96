"""Forecasts of a real active region by a lattice.

`climate` ties a lattice's avalanches to flares, `forecast` fits one region up to one issue time and runs the lattice
on, and `calibration` turns the share of runs with a flare into a probability.
"""
