"""Fits a law to a histogram, by least squares as the paper does or by maximum likelihood."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from model.kernels.arrays import Floats
from model.statistics.histogram import Histogram
from model.statistics.laws import Law, log_weights
from model.statistics.ranges import fit_range, nearby_ranges

Estimator = Literal["least squares", "likelihood"]
ESTIMATORS: tuple[Estimator, ...] = ("least squares", "likelihood")


class Fit(NamedTuple):
    """The law f(x) = scale · x^−exponent, or scale · exp(−exponent · x), for low ≤ x < high."""

    exponent: float
    error: float
    """The standard error, by a jackknife over the histogram's blocks: spans of time, or independent runs."""
    range_error: float
    """The root mean square change of the exponent as the ends of the range move; NaN if they cannot."""
    scale: float
    low: float
    high: float
    fitted: int
    """How many values lie in the range."""


def fit(histogram: Histogram, law: Law, estimator: Estimator, bins: range | None = None) -> Fit | None:
    """Fit `law` over `bins`, by default those that the rule chooses. Return None if it finds too few values."""
    bins = bins or fit_range(histogram, law)
    if not bins:
        return None
    sums = histogram.log_sums if law == "power" else histogram.sums
    all_counts, all_sums = histogram.counts.sum(axis=0), sums.sum(axis=0)

    def estimate(counts: Floats, sums: Floats, bins: range) -> tuple[float, float]:
        edges = histogram.edges[bins.start : bins.stop + 1]
        solve = _least_squares if estimator == "least squares" else _likelihood
        # The solver's first steps are of order 1, and so is a rate in units of the range's upper end.
        unit = 1.0 if law == "power" else 1 / edges[-1]
        exponent, level = solve(
            lambda trial: log_weights(law, trial * unit, edges, discrete=histogram.discrete),
            counts[bins],
            sums[bins].sum() * unit,
        )
        return exponent * unit, level

    exponent, level = estimate(all_counts, all_sums, bins)
    without = [
        estimate(all_counts - own, all_sums - own_sums, bins)[0]
        for own, own_sums in zip(histogram.counts, sums, strict=True)
    ]
    changes = [estimate(all_counts, all_sums, other)[0] - exponent for other in nearby_ranges(histogram, bins)]
    return Fit(
        exponent,
        error=jackknife_error(np.array(without)),
        range_error=float(np.sqrt(np.mean(np.square(changes)))) if changes else np.nan,
        scale=float(np.exp(level) / all_counts.sum()),
        low=float(histogram.edges[bins.start]),
        high=float(histogram.edges[bins.stop]),
        fitted=int(all_counts[bins].sum()),
    )


def fit_mean(histogram: Histogram, totals: Floats) -> Fit | None:
    """Fit ⟨y⟩ = scale · x^exponent, given Σy in each block and bin of x, over the bins to which a power law is fitted.

    It is the straight line through the logarithms of each bin's mean x and mean y. Here a rise is a positive exponent.
    """
    bins, tables = fit_range(histogram, "power"), np.stack([histogram.counts, histogram.sums, totals], axis=1)
    whole = tables.sum(axis=0)
    if not bins or (whole[2, bins] <= 0).any():
        return None

    def line(table: Floats, bins: range) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            x, y = np.log(table[1:, bins] / table[0, bins])
        slope = (x - x.mean()) @ y / np.square(x - x.mean()).sum()
        return np.array([slope, y.mean() - slope * x.mean()])

    exponent, level = line(whole, bins).tolist()
    changes = [line(whole, other)[0] - exponent for other in nearby_ranges(histogram, bins)]
    return Fit(
        exponent,
        error=jackknife_error(np.array([line(whole - own, bins)[0] for own in tables])),
        range_error=float(np.sqrt(np.mean(np.square(changes)))) if changes else np.nan,
        scale=float(np.exp(level)),
        low=float(histogram.edges[bins.start]),
        high=float(histogram.edges[bins.stop]),
        fitted=int(whole[0, bins].sum()),
    )


def jackknife_error(without: Floats) -> float:
    """Return the standard error of an estimate, from its values with each block left out in turn."""
    return float(np.sqrt((len(without) - 1) * without.var()))


def block_mean(sums: Floats, counts: Floats) -> tuple[float, float]:
    """Return the mean of some values and its standard error, from their sum and their number in each block."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(sums.sum() / counts.sum()), jackknife_error((sums.sum() - sums) / (counts.sum() - counts))


def _least_squares(weights: Callable[[float], Floats], counts: Floats, _: float) -> tuple[float, float]:
    """Minimise the unweighted squares of log(count) − log(the law's share of the bin), and return the log scale too.

    For a continuous power law this is the straight line through the log-log plot. For whole numbers and for an
    exponential, a line through the bins' centres would be biased by the bins' widths.
    """
    exponent = _least(lambda trial: float(np.var(np.log(counts) - weights(trial))))
    return exponent, float(np.mean(np.log(counts) - weights(exponent)))


def _likelihood(weights: Callable[[float], Floats], counts: Floats, total: float) -> tuple[float, float]:
    """Maximise the likelihood of the law cut to the range. It depends on the values through Σs(x) alone."""
    mean = total / counts.sum()
    exponent = _least(lambda trial: trial * mean + np.logaddexp.reduce(weights(trial)))
    return exponent, float(np.log(counts.sum()) - np.logaddexp.reduce(weights(exponent)))


def _least(cost: Callable[[float], float]) -> float:
    return float(minimize_scalar(cost, bracket=(1, 2), tol=1e-6).x)
