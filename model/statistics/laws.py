"""The laws f(x) ∝ exp(−exponent · s(x)) that are fitted: s is ln x for a power law, and x for an exponential."""

from typing import Literal

import numpy as np
from scipy.special import exprel

from model.kernels.arrays import Floats

Law = Literal["power", "exponential"]
SUMMED_TERMS = 200
"""A sum of k^−α takes this many terms one by one, and the rest as an integral, which is right to about 1e-5."""


def log_weights(law: Law, exponent: float, edges: Floats, *, discrete: bool) -> Floats:
    """Return the log of the integral of x^−exponent or exp(−exponent · x) between each edge and the next.

    If `discrete`, it is the sum over the whole numbers from each edge up to, but not including, the next.
    """
    if law == "exponential":
        per_step = _log_integral(exponent, np.zeros(1), np.ones(1)) if discrete else 0.0
        return _log_integral(exponent, edges[:-1], edges[1:]) - per_step
    if not discrete:
        return _log_integral(exponent - 1, np.log(edges[:-1]), np.log(edges[1:]))
    numbers = edges[:-1, None] + np.arange(SUMMED_TERMS)
    terms = np.where(numbers < edges[1:, None], -exponent * np.log(numbers), -np.inf)
    rest_from = np.minimum(edges[:-1] + SUMMED_TERMS, edges[1:])
    rest = _log_integral(exponent - 1, np.log(rest_from - 0.5), np.log(edges[1:] - 0.5))
    return np.logaddexp(np.logaddexp.reduce(terms, axis=1), rest)


def _log_integral(rate: float, low: Floats, high: Floats) -> Floats:
    """The log of ∫exp(−rate · u) du, for a rate of either sign or 0, with no overflow."""
    with np.errstate(divide="ignore"):
        return -rate * (low if rate > 0 else high) + np.log((high - low) * exprel(-abs(rate) * (high - low)))
