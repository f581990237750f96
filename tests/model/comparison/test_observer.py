import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model import OFC, Deterministic, Driver
from model.comparison.observer import Observer, Survey
from model.comparison.sequences import Sequence, free_run, independent
from model.comparison.signature import STATISTICS, Regions, Signature, averaged
from model.spinup import spin_up

POISSON = independent(100_000, Driver(1))


def outline(regions=300, count=40, span=240.0):
    random = np.random.default_rng(0)
    return Regions.of([(np.linspace(0, span, count), 1e-6 / random.random(count)) for _ in range(regions)])


def measured(observer, sequence=POISSON):
    found = averaged(Survey.of(outline()).observe(sequence, observer, Driver(2)).statistics())
    return dict(zip(STATISTICS, found, strict=True))


def plain_region(observer, random, count=40, span=240.0):
    """The observer, written again without a sequence: independent flares on a fine grid."""
    kept, noise = np.exp(-span / 200 / observer.activity_hours), random.normal(size=(200, 2))
    for cell in range(1, 200):
        noise[cell] = kept * noise[cell - 1] + np.sqrt(1 - kept**2) * noise[cell]
    activity, size = (noise * [observer.activity_spread, observer.size_spread]).T
    loads, (places, shares) = np.append(0, np.cumsum(np.exp(activity))), random.random((2, 10 * count))
    for made in range(count, 10 * count):
        cells = np.interp(np.sort(places[:made]) * loads[-1], loads, np.arange(201))
        fluxes = np.exp(observer.size_power * activity + size)[cells.astype(int)] / shares[:made]
        minutes = (cells - cells[0]) / np.ptp(cells) * span * 60
        faded = np.log(fluxes) + minutes / observer.hiding_minutes
        seen = [0]
        for index in 1 + np.flatnonzero(faded[1:] > np.maximum.accumulate(faded)[:-1]):
            if minutes[index] - minutes[seen[-1]] >= observer.dead_minutes:
                seen.append(index)
        if len(seen) >= count:
            break
    return minutes[seen[:count]] / 60, fluxes[seen[:count]]


def test_it_agrees_with_a_plain_observer():
    observer, random = Observer(1.2, 40, 0.3, 50, 15, 0.5), np.random.default_rng(3)
    plain = Signature.of(Regions.of([plain_region(observer, random) for _ in range(500)]))
    found = averaged(Survey.of(outline(2000)).observe(POISSON, observer, Driver(2)).statistics())
    assert (np.abs(found - plain.values) < 3.5 * plain.resampled.std(axis=0)).all()


def test_a_steady_and_complete_observer_leaves_a_poisson_process():
    assert list(measured(Observer()).values())[:6] == pytest.approx([0.96, 1, 0, 0, -0.026, -0.026], abs=0.035)


@pytest.mark.parametrize(
    ("change", "statistic", "sign"),
    [
        ({"activity_spread": 2}, "wait_cv", 1),
        ({"activity_hours": 1}, "wait_wait", -1),
        ({"size_power": 0.5}, "wait_size", -1),
        ({"size_spread": 1}, "size_size", 1),
        ({"hiding_minutes": 90}, "size_next_wait", 1),
        ({"dead_minutes": 30}, "local_variation", -1),
    ],
)
def test_each_parameter_moves_its_statistic(change, statistic, sign):
    usual = Observer(activity_spread=1)
    assert sign * (measured(usual._replace(**change))[statistic] - measured(usual)[statistic]) > 0.07


@given(st.floats(0, 2.4), st.floats(0.1, 200), st.floats(-1, 1), st.floats(0, 60), st.floats(0, 9), st.floats(0.01, 1))
def test_a_list_has_the_real_fluxes_within_the_real_span(spread, hours, power, hiding, dead, share):
    real = outline(5, 25)
    seen = Survey.of(real).observe(POISSON, Observer(spread, hours, power, hiding, dead, 0.5, share), Driver(4))
    for index in range(5):
        times, fluxes = seen.one(index)
        np.testing.assert_array_equal(np.sort(fluxes), np.sort(real.one(index)[1]))
        assert times[0] == 0 and times[-1] <= 240 + 1e-9 and np.diff(times).min() >= dead / 60


def test_no_flare_is_seen_in_its_regions_gaps():
    gaps = np.array([[1, 20, 100], [1, 150, 160], [2, 0.5, 30]])
    seen = Survey.of(outline(3), gaps).observe(POISSON, Observer(), Driver(1))
    inside = [[((a < seen.one(index)[0]) & (seen.one(index)[0] < b)).any() for _, a, b in gaps] for index in range(3)]
    assert inside[0][0] and not (inside[1][0] or inside[1][1] or inside[2][2])
    assert seen.counts.tolist() == [40] * 3


def test_an_observer_that_hides_nearly_all_gives_short_regions():
    seen = Survey.of(outline(3, span=1.0)).observe(POISSON, Observer(dead_minutes=25), Driver(1))
    assert seen.counts.tolist() == [3] * 3 and np.isnan(seen.statistics()).all()


def test_only_the_largest_share_are_flares_and_the_others_still_take_time():
    # Every other avalanche is large. The waits differ, but each pair of them has the same sum.
    first = Driver(1).uniforms(5000)
    waits, peaks = np.column_stack([first, 1 - first]).ravel(), np.tile([1.0, 2.0], 5000)
    sequence = Sequence.of(waits, peaks, Driver(2))
    large, every = measured(Observer(flaring_share=0.5), sequence), measured(Observer(), sequence)
    assert large["wait_cv"] < 1e-6 and every["wait_cv"] > 0.5 and every["size_size"] < -0.6
    assert abs(large["size_size"]) < 0.06  # Their peaks tie, and that leaves no trend.


def test_a_lattice_keeps_its_memory():
    lattice = Deterministic(size=32)
    found = measured(Observer(flaring_share=0.5), free_run(lattice, spin_up(lattice), 24_000, Driver(1)))
    assert [found["size_size"], found["large_gap_cv"]] == pytest.approx([-0.12, 0.5], abs=0.05)


def test_a_lattice_that_draws_no_random_numbers_still_gives_different_runs():
    lattice = OFC(size=10)
    first, again, other = (free_run(lattice, spin_up(lattice), 200, Driver(key)).waits for key in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize(("factor", "words"), [(0.0, "fewer than 10 avalanches"), (np.nan, "diverged")])
def test_a_lattice_that_stops_flaring_is_given_up(factor, words):
    class Broken(Deterministic):
        def advance(self, state, driver, steps):
            run = super().advance(np.zeros_like(state), driver, steps)
            return run._replace(final=run.final * factor)

    with pytest.raises(ValueError, match=words):
        free_run(Broken(size=12), spin_up(Deterministic(size=12)), 100, Driver(1))
