"""Keeps a corrected lattice critical, by holding its energy within σ of the critical mean."""

import numpy as np

from model.kernels.arrays import Floats
from model.lattices.field import lattice_energy
from model.spinup import Critical

ROUNDING = 1e-12
"""The share of the energy by which a correction stops short of the edge, so that rounding cannot take it over."""


def reach(critical: Critical, state: Floats, direction: Floats) -> float:
    """Return how many times `direction` can be added to `state` before the energy leaves the band.

    Shortening a correction to this does what the paper's factor ε is there for. As printed, that factor exceeds 1 in
    size outside the band, and cannot bring the energy back. From outside the band, the energy may stray no further.
    """
    offset = lattice_energy(state) - critical.mean_energy
    half_width = max(critical.energy_spread - ROUNDING * critical.mean_energy, abs(offset))
    square, slope = lattice_energy(direction), float((state * direction).sum())
    if square == 0:
        return np.inf
    # The energy along the line is offset + 2·slope·t + square·t². Find where it first meets either edge.
    to_top, to_bottom = half_width - offset, half_width + offset
    if slope < 0 and slope**2 > square * to_bottom:
        return float(to_bottom / (np.sqrt(slope**2 - square * to_bottom) - slope))
    root = np.sqrt(slope**2 + square * to_top)
    return float(to_top / (root + slope) if slope > 0 else (root - slope) / square)
