import numpy as np
import pytest

from model.statistics.avalanches import Avalanches
from model.statistics.census import Census
from model.statistics.scaling import cutoff, fit_growth

SIZES = np.array([16.0, 32.0, 64.0])


def replica(rng, size, count=3000):
    """Energies of density x^−½ exp(−x/size³), a gamma law, for which ⟨x³⟩/⟨x²⟩ is 2.5 size³."""
    census, ones = Census(count), np.ones(count)
    census.add(Avalanches(np.arange(count), ones, rng.gamma(0.5, size**3, count), ones, ones))
    return census.total()


def test_a_known_law_is_found_and_the_errors_match_the_scatter():
    rng, fits = np.random.default_rng(0), []
    for _ in range(40):
        pooled = [Census.joined([replica(rng, size) for _ in range(5)]) for size in SIZES]
        fits.append(fit_growth(SIZES, *np.transpose([cutoff(each.moments["energy"]) for each in pooled])))
    exponents, errors, _, scales = np.transpose(fits)
    assert exponents.mean() == pytest.approx(3, abs=0.02)
    assert np.median(scales) == pytest.approx(2.5, rel=0.08)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(exponents.std(), rel=0.3)


def test_a_bend_shows_in_the_range_error():
    growth = fit_growth(SIZES, np.array([1.0, 4.0, 64.0]), np.zeros(3))
    assert growth[:3] == pytest.approx((3, 0, 1))


def test_one_size_or_a_missing_cutoff_gives_no_fit():
    assert fit_growth(SIZES[:1], np.ones(1), np.ones(1)) is None
    assert fit_growth(SIZES, np.array([1.0, np.nan, 2.0]), np.ones(3)) is None
