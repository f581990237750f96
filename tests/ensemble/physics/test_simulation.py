import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble import InputError, RunError, open_results, simulate
from ensemble.cli import app
from ensemble.figures.physics import physics_figures
from ensemble.physics.free_runs import chains, options, replica
from ensemble.physics.free_runs.work import FreeRuns
from model.lattices import Hyperdiffusion, Lattice, Run, Scales

SMALL = {"kind": "hyperdiffusion", "size": 12, "time_step": 0.004, "kick_low": -4e-4, "kick_high": 16e-4}
TABLES = ("avalanches", "means", "distributions", "fits")


class Metronome(Lattice):
    """Three stable steps, then two that release 1 and 3. One node counts the steps."""

    kind: str = "metronome"
    size: int = 8

    def advance(self, state, driver, steps):
        phases = (int(state[1, 1]) + np.arange(steps)) % 5
        final = np.zeros_like(state)
        final[1, 1] = (state[1, 1] + steps) % 5
        times = np.flatnonzero(phases >= 3)
        return Run(final, driver, steps, times, np.where(phases[times] == 3, 1.0, 3.0))

    def unstable(self, state):
        return state >= 3

    @property
    def scales(self):
        return Scales(100, 1, (1.0,), 1.0)

    @property
    def mixing_steps(self):
        return 160 + 32


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr(options, "LEAST_PIECE_STEPS", 1)


def assert_same(one, other):
    for name in TABLES:
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True)


def test_the_avalanches_are_those_of_the_series_and_the_snapshots_follow_it(tmp_path, short_pieces):
    results = simulate(SMALL, steps=130_000, out=tmp_path, series=True, snapshot_every=7000)
    series, avalanches = results.table("series"), pd.read_parquet(tmp_path / "avalanches")
    groups = series.groupby((series["step"].diff() != 1).cumsum())
    expected = groups.agg(
        start=("step", "min"), duration=("step", "size"), energy=("energy", "sum"), peak=("energy", "max")
    )
    expected = expected[expected["start"] + expected["duration"] < 130_000]
    assert len(results.table("units")) == 3
    np.testing.assert_allclose(avalanches[list(expected)], expected, rtol=1e-12)
    assert results.table("means", quantity="wait")["mean"][0] == pytest.approx(avalanches["wait"].mean())
    assert results.table("distributions", quantity="peak")["count"].sum() == len(avalanches)

    snapshots, lattice = results.table("snapshots"), Hyperdiffusion(**SMALL)
    assert list(snapshots["step"]) == list(range(7000, 130_000, 7000))
    unstable = [lattice.unstable(np.frombuffer(each, "<f8").reshape(12, 12)).any() for each in snapshots["lattice"]]
    assert unstable == list(snapshots["step"].isin(series["step"]))

    titles = [axes.get_title() for axes in physics_figures(results)["distributions"].axes]
    assert f"{results.table('fits', quantity='energy', estimator='least squares')['exponent'][0]:.2f}" in titles[0]


def test_a_lattice_of_the_users_own_gives_the_avalanches_worked_by_hand(tmp_path, short_pieces):
    results = simulate(Metronome(), steps=1000, out=tmp_path)
    avalanches = results.table("avalanches")
    assert set(avalanches["start"].diff()[1:]) == {5}
    assert avalanches[1:].drop(columns="start").drop_duplicates().to_numpy().tolist() == [[2, 4, 3, 3]]
    assert len(avalanches) in (199, 200)
    assert results.table("fits").empty


@pytest.mark.parametrize("checkpointed", [True, False])
def test_a_run_that_was_stopped_resumes_to_the_same_tables(tmp_path, short_pieces, monkeypatch, checkpointed):
    whole = simulate(SMALL, steps=200_000, out=tmp_path / "whole")
    if not checkpointed:  # as when the process is killed
        monkeypatch.setattr(chains.Chains, "save", lambda _: None)
    count, stops = replica._count, []

    def interrupted(now, run, stop):
        stops.append(stop)
        if len(stops) == 3:
            raise KeyboardInterrupt
        return count(now, run, stop)

    monkeypatch.setattr(replica, "_count", interrupted)
    with pytest.raises(KeyboardInterrupt):
        simulate(SMALL, steps=200_000, out=tmp_path / "cut")
    assert len(open_results(tmp_path / "cut").table("units")) == 2
    assert_same(simulate(SMALL, steps=200_000, out=tmp_path / "cut"), whole)
    assert stops[3] == (144_000 if checkpointed else 48_000)

    calls = len(stops)
    assert_same(simulate(SMALL, steps=200_000, out=tmp_path / "cut"), whole)
    assert len(stops) == calls + (0 if checkpointed else 5)


def test_the_seed_chooses_the_run_and_another_is_refused_in_the_same_folder(tmp_path):
    one, other = (simulate(SMALL, steps=2000, seed=seed, out=tmp_path / str(seed)) for seed in (0, 1))
    assert list(one.table("avalanches")["start"]) != list(other.table("avalanches")["start"])
    with pytest.raises(InputError, match="seed: 0 in the folder, 1 now"):
        simulate(SMALL, steps=2000, seed=1, out=tmp_path / "0")


def test_quiet_time_adds_no_pieces_and_no_memory(tmp_path):
    results = simulate({"kind": "deterministic", "size": 12, "loading": 1e-12}, steps=10**12, out=tmp_path, series=True)
    assert len(results.table("units")) == 5
    assert results.table("means", quantity="wait")["mean"][0] > 1e8
    assert 100 < len(results.table("series")) < 10**6


def test_a_run_too_short_for_an_avalanche_has_empty_tables(tmp_path):
    results = simulate(SMALL, steps=1, out=tmp_path)
    assert results.table("avalanches").empty
    assert list(results.table("means")["count"]) == [0, 0, 0, 0]
    assert physics_figures(results) == {}


def test_a_lattice_that_diverges_is_an_error_that_says_so(tmp_path):
    class Diverging(Metronome):
        def advance(self, state, driver, steps):
            run = super().advance(state, driver, steps)
            return run._replace(final=run.final + np.nan) if steps > 1000 else run

    with pytest.raises(RunError, match="diverged within 5,000 steps"):
        simulate(Diverging(), steps=5000, out=tmp_path)


def test_the_command_prints_the_fits(tmp_path, flarepile):
    changes = [part for key in list(SMALL)[2:] for part in ("--set", f"{key}={SMALL[key]}")]
    done = flarepile("simulate", "--size", 12, *changes, "--steps", "2e5", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"{len(pd.read_parquet(tmp_path / 'avalanches')):,} avalanches in 200,000 steps")
    assert "likelihood" in done.stdout
    assert "1 of 1 done" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--steps 0", "--steps 0: expected a whole number"),
        ("--steps 1.5", "whole number"),
        ("--steps nan", "whole number"),
        ("--steps many", "whole number"),
        ("--steps 1e999999999", "whole number"),
        ("--steps 9 --snapshot-every -1", "--snapshot-every"),
        ("--steps 1e9 --snapshot-every 1", "18,432 GB"),
        ("--steps 1e6 --snapshot-every 1 --replicas 10", "184 GB"),
        ("--steps 9 --seed -1", "seed"),
        ("--steps 9 --replicas 0", "replicas"),
        ("--steps 9 --replicas 1001", "less than or equal to 1000"),
        ("--steps 9 --replicas 60 --model lu-hamilton --size 1024", "take at most 59"),
        ("--steps 9 --size 16 --size 1025", "1024"),
        ("--steps 9 --size 16 --size 24 --size 16", "size 16 is given twice"),
        ("--steps 9" + "".join(f" --size {size}" for size in range(8, 25)), "the limit is 16"),
        ("--steps 9 --size 16 --size 24 --set size=8", "--size alone"),
        ("--steps 9 --size 16 --size 800", "unstable at size 800"),
        ("--steps 9 --burn-in long", "expected full, short or a whole number"),
        ("--steps 9 --burn-in -1", "--burn-in -1"),
        ("--steps 9 --start nowhere", "nowhere: no such folder"),
        ("--steps 9 --cluster nowhere", "nowhere"),
        ("--steps 9 --size 2", "size"),
        ("--steps 9 --model lu-hamliton", "did you mean 'lu-hamilton'"),
        ("--steps 9 --set treshold=5", "did you mean 'threshold'"),
        ("--steps 9 --set threshold", "key=value"),
        ("--steps 9 --set time_step=1", "unstable"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(tmp_path, arguments, words):
    error = CliRunner().invoke(app, ["simulate", *arguments.split(), "--out", str(tmp_path / "out")]).exception
    assert isinstance(error, InputError)
    assert words in str(error)
    assert not (tmp_path / "out").exists()


def test_footprints_add_areas_and_change_nothing_else_even_if_the_run_is_stopped(tmp_path, short_pieces, monkeypatch):
    given = {"sizes": [12, 20], "steps": 200_000, "burn_in": 50_000}
    monkeypatch.setattr(FreeRuns, "is_serial", True)
    plain = simulate("lu-hamilton", out=tmp_path / "plain", **given)
    whole = simulate("lu-hamilton", out=tmp_path / "whole", footprints=True, **given)
    avalanches, usual = whole.table("avalanches"), plain.table("avalanches")
    pd.testing.assert_frame_equal(avalanches[list(usual)], usual, check_exact=True)
    assert list(avalanches)[len(usual.columns) :] == ["area", "peak_area", "row", "column"]
    assert "energy_area" not in plain.tables
    assert "footprints" not in plain.manifest["identity"]

    area = avalanches["area"][avalanches["size"] == 20].astype(float)
    cutoff = whole.table("cutoffs", size=20, quantity="area")["cutoff"].item()
    assert cutoff == pytest.approx((area**3).sum() / (area**2).sum())
    assert whole.table("scaling", quantity="area")["exponent"].item() == pytest.approx(2.2, abs=0.4)
    assert 1 < whole.table("energy_area", size=20)["exponent"].item() < 2
    assert len(physics_figures(whole)["distributions"].axes) == 6

    count = replica._count

    def interrupted(now, run, stop):
        if now.seam.step and now.seam.duration:
            raise KeyboardInterrupt
        return count(now, run, stop)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(replica, "_count", interrupted)
        simulate("lu-hamilton", out=tmp_path / "cut", footprints=True, **given)
    resumed = simulate("lu-hamilton", out=tmp_path / "cut", footprints=True, **given)
    assert_same(resumed, whole)
    pd.testing.assert_frame_equal(resumed.table("energy_area"), whole.table("energy_area"))


def test_footprints_of_a_lattice_with_its_own_advance_are_refused(tmp_path):
    with pytest.raises(InputError, match="metronome lattice has an advance of its own"):
        simulate(Metronome(), steps=100, footprints=True, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_avalanche_that_does_not_end_stops_the_run(tmp_path):
    state = np.zeros((8, 8))
    state[3, 3] = 1e6
    for kind in "deterministic", "farhang":
        with pytest.raises(RunError, match=f"{kind} lattice at size 8 has not ended after 6,400 steps"):
            simulate(kind, sizes=[8], steps=10_000, start=state, out=tmp_path / kind)
