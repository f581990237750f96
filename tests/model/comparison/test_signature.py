from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr

from model.comparison.signature import Regions, Signature, averaged


def plain(times, fluxes):
    waits = np.diff(times)
    gaps = np.diff(np.flatnonzero(fluxes >= np.quantile(fluxes, 0.85)))
    changes = [3 * ((a - b) / (a + b)) ** 2 if a + b else 0 for a, b in pairwise(waits)]
    pairs = (fluxes[:-1], waits), (waits, fluxes[1:]), (fluxes[:-1], fluxes[1:]), (waits[:-1], waits[1:])
    correlations = [spearmanr(x, y)[0] if np.ptp(x) and np.ptp(y) else np.nan for x, y in pairs]
    spread = gaps.std() / gaps.mean() if len(gaps) > 1 else np.nan
    return [waits.std() / waits.mean(), np.mean(changes), *correlations, spread]


@given(st.integers(0, 10**6), st.sampled_from([3, 10, 1000]))
def test_each_region_agrees_with_scipy_with_and_without_ties(seed, levels):
    random = np.random.default_rng(seed)
    each = [
        (np.cumsum(random.integers(0, levels, count) + (np.arange(count) == 1)), random.integers(1, levels, count))
        for count in random.integers(5, 80, 4)
    ]
    found = Regions.of([(minutes / 60, fluxes * 1e-6) for minutes, fluxes in each]).statistics()
    np.testing.assert_allclose(found, [plain(*region) for region in each], atol=1e-7)


def test_a_region_worked_by_hand():
    # The waits are 1, 3, 1, 3, and the long ones follow the large flares.
    (found,) = Regions.of([(np.array([0, 1, 4, 5, 8]), np.array([1, 9, 1, 9, 1]))]).statistics()
    np.testing.assert_allclose(found, [0.5, 0.75, 1, -1, -1, -1, np.nan])


def test_a_mean_skips_the_regions_that_do_not_define_it():
    each = np.array([[1.0, np.nan, np.nan], [3.0, 5.0, np.nan]])
    np.testing.assert_array_equal(averaged(each), [2, 5, np.nan])
    np.testing.assert_array_equal(averaged(each, np.array([[2.0, 0.0]])), [[1, np.nan, np.nan]])


def test_the_errors_from_resampling_are_the_spread_between_lists():
    random = np.random.default_rng(1)
    lists = [Regions.of([(np.sort(random.random(30)), random.random(30)) for _ in range(60)]) for _ in range(150)]
    values, signature = np.array([averaged(each.statistics()) for each in lists]), Signature.of(lists[0])
    assert signature.resampled.std(axis=0) == pytest.approx(values.std(axis=0), rel=0.35)
    assert signature.standardised(values).std(axis=0) == pytest.approx(1, rel=0.35)
    assert not signature.standardised(signature.values).any()
