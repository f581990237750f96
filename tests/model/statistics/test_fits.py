import numpy as np
import pytest
from scipy import integrate, optimize, stats

from model.statistics.fits import ESTIMATORS, block_mean, fit
from model.statistics.histogram import BLOCKS, Histogram, block_of
from model.statistics.laws import log_weights

COUNT = 200_000


def counted(values):
    histogram = Histogram(discrete=values.dtype.kind == "i")
    histogram.add(values, block_of(np.arange(len(values)), len(values)))
    return histogram


def pareto(exponent, seed=0, count=COUNT):
    return 2.4 * (1 + np.random.default_rng(seed).pareto(exponent - 1, count))


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("law", "exponent", "draw"),
    [
        ("power", 1.4, lambda rng: pareto(1.4)),
        ("power", 1.8, lambda rng: pareto(1.8)),
        ("power", 1.0, lambda rng: 10 ** rng.uniform(-6, 0, COUNT)),
        ("power", 1.5, lambda rng: rng.zipf(1.5, COUNT)),
        ("power", 2.067, lambda rng: rng.zipf(2.067, COUNT)),
        ("exponential", 2158, lambda rng: rng.exponential(1 / 2158, COUNT)),
        ("exponential", -np.log1p(-1 / 4.63), lambda rng: rng.geometric(1 / 4.63, COUNT)),
        ("exponential", 1e-7, lambda rng: rng.geometric(1e-7, COUNT)),
    ],
)
def test_known_exponents_are_recovered(law, exponent, draw, estimator):
    found = fit(counted(draw(np.random.default_rng(1))), law, estimator)
    assert abs(found.exponent - exponent) < 3.5 * found.error
    assert found.error < 0.02 * exponent


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_scale_is_that_of_the_density(estimator):
    assert fit(counted(pareto(1.8)), "power", estimator).scale == pytest.approx(0.8 * 2.4**0.8, rel=0.1)


@pytest.mark.parametrize("exponent", [-0.5, 0.0, 1.0, 2.067])
@pytest.mark.parametrize("law", ["power", "exponential"])
def test_weights_are_the_sums_and_integrals_that_they_stand_for(law, exponent):
    def density(x):
        return x**-exponent if law == "power" else np.exp(-exponent * x)

    spans = [(1, 2), (2, 7), (7, 1000)]
    edges = np.array([1.0, 2, 7, 1000])
    sums = [density(np.arange(low, high, dtype=float)).sum() for low, high in spans]
    integrals = [integrate.quad(density, low, high)[0] for low, high in spans]
    assert log_weights(law, exponent, edges, discrete=True) == pytest.approx(np.log(sums), abs=1e-5)
    assert log_weights(law, exponent, edges, discrete=False) == pytest.approx(np.log(integrals), abs=1e-5)


def test_least_squares_is_the_straight_line_through_the_log_log_plot():
    values = pareto(1.6)
    found = fit(counted(values), "power", "least squares")
    edges = 10 ** np.arange(np.log10(found.low), np.log10(found.high) + 0.1, 0.2)
    density = np.histogram(values, edges, density=True)[0]
    assert found.exponent == pytest.approx(-np.polyfit(np.log(edges[:-1]), np.log(density), 1)[0], abs=1e-6)


def test_the_likelihood_is_that_of_the_unbinned_values():
    values = pareto(1.6, count=20_000)
    found = fit(counted(values), "power", "likelihood")
    inside = values[(values >= found.low) & (values < found.high)]
    best = optimize.minimize_scalar(
        lambda alpha: -stats.truncpareto.logpdf(inside, alpha - 1, found.high / found.low, scale=found.low).sum(),
        bounds=(1.1, 3),
    )
    assert (found.exponent, found.fitted) == (pytest.approx(best.x, abs=1e-4), len(inside))


def test_the_error_is_the_scatter_between_runs_even_when_values_repeat():
    fits = [fit(counted(np.repeat(pareto(1.6, seed, 4000), 25)), "power", "likelihood") for seed in range(25)]
    scatter = np.std([found.exponent for found in fits], ddof=1)
    assert np.mean([found.error for found in fits]) == pytest.approx(scatter, rel=0.35)


def test_a_bent_distribution_has_a_larger_range_error():
    straight = fit(counted(pareto(1.5)), "power", "likelihood")
    bent = fit(counted(np.random.default_rng(0).lognormal(0, 2, COUNT)), "power", "likelihood")
    assert bent.range_error > 10 * bent.error
    assert straight.range_error < 3 * straight.error


def test_the_range_avoids_the_mesh_and_the_cutoff_however_long_the_run():
    values = pareto(1.5, count=10 * COUNT)
    values = values[values < np.random.default_rng(2).exponential(1e4, len(values))]
    for sample in (values, values[:COUNT]):
        found = fit(counted(sample), "power", "likelihood")
        assert (found.low, found.high) == pytest.approx((10**0.8, 10**3.8))


def test_the_range_starts_beyond_a_shoulder():
    values = pareto(1.5)
    found = fit(counted(values * np.random.default_rng(3).random(COUNT)), "power", "likelihood")
    assert found.exponent == pytest.approx(1.5, abs=0.03)


@pytest.mark.parametrize("values", [np.zeros(0), pareto(1.5, count=50), np.full(5000, 3.0)])
def test_too_few_values_or_too_narrow_a_span_give_no_fit(values):
    assert fit(counted(values), "power", "likelihood") is None


def test_bins_of_whole_numbers_are_as_wide_as_the_numbers_they_hold():
    density = counted(np.arange(1, 100)).density()
    assert density[density > 0] == pytest.approx(np.full(10, 1 / 99))


def test_values_without_a_logarithm_are_left_out():
    assert counted(np.array([np.nan, -1, 0, np.inf, 2])).counts.sum() == 1


def test_the_error_of_a_mean_of_equal_blocks_is_the_usual_one():
    means = np.random.default_rng(0).normal(size=BLOCKS)
    assert block_mean(7 * means, np.full(BLOCKS, 7.0)) == pytest.approx((means.mean(), stats.sem(means)))
