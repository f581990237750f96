import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model.scoring.skill import Median


@given(members=st.integers(1, 300), count=st.integers(1, 40), seed=st.integers(0, 1000))
def test_a_resampled_median_is_that_of_the_members_written_out(members, count, seed):
    generator = np.random.default_rng(seed)
    values = np.where(generator.random(members) < 0.2, np.nan, generator.normal(size=members).round(1))
    sets, counts = generator.integers(count, size=members), generator.poisson(1.0, (5, count))
    written = [values.repeat(row[sets]) for row in counts]
    expected = [np.nanmedian(each) if np.isfinite(each).any() else np.nan for each in written]
    assert Median.of(values, sets)(counts.astype(float)) == pytest.approx(expected, nan_ok=True)
