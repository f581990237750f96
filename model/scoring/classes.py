"""The paper's tie between model energies and GOES classes: peaks of 8, 40 and 200 stand for C1, M1 and X1."""

import numpy as np

from model.kernels.arrays import Floats

C1_FLUX = 1e-6
"""W/m²."""
ENERGY_PER_CLASS = 5.0
"""A class is a factor of 10 in flux, and of 5 in model energy."""


def flare_class(peak: float, c_class: float) -> str:
    """Return B, C, M or X for a peak energy, given the energy of a C1 flare."""
    return "BCMX"[sum(peak >= c_class * ENERGY_PER_CLASS**step for step in range(3))]


def energy_of_flux(flux: Floats, c_class: float) -> Floats:
    """Return the model energy that stands for an X-ray flux in W/m²: c_class · 5^log10(F / 1e-6)."""
    return c_class * (flux / C1_FLUX) ** np.log10(ENERGY_PER_CLASS)


def flux_of_energy(energy: float, c_class: float) -> float:
    """The inverse of `energy_of_flux`."""
    return float(C1_FLUX * (energy / c_class) ** (1 / np.log10(ENERGY_PER_CLASS)))
