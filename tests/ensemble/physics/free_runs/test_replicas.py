import shutil

import numpy as np
import pandas as pd
import pytest

from ensemble import InputError, RunError, open_results, report, simulate
from ensemble.figures.scaling import data_collapse
from ensemble.physics.free_runs import chains, estimate, options, summary
from ensemble.physics.free_runs.checkpoint import Checkpoint
from ensemble.physics.free_runs.replica import run_piece
from ensemble.physics.free_runs.work import FreeRuns
from ensemble.reporting.pages import simulation_page
from model.driver import Driver
from model.lattices import Deterministic, Hyperdiffusion, LuHamilton
from model.statistics.avalanches import Seam, find_avalanches
from tests.ensemble.physics.test_simulation import Metronome

STUDY = {"model": "lu-hamilton", "sizes": [16, 12], "replicas": 3, "steps": 90_000}
"""Each replica has two of the shortened pieces."""
LATTICE = LuHamilton(size=12)


@pytest.fixture(scope="module", autouse=True)
def _short_pieces(client):
    def least(steps):
        options.LEAST_PIECE_STEPS = steps

    usual = options.LEAST_PIECE_STEPS
    client.run(least, 1)
    least(1)
    yield
    least(usual)
    client.run(least, usual)


@pytest.fixture(scope="module")
def study(tmp_path_factory, client):
    return simulate(**STUDY, out=tmp_path_factory.mktemp("study"), client=client)


def plan(model, *, sizes=None, replicas=1, start=None, **given):
    usual = {"steps": 10**7, "seed": 0, "series": False, "snapshot_every": None}
    return FreeRuns.of(usual | given | {"model": model, "sizes": sizes, "replicas": replicas, "start": start})


def last_states(results):
    return [Checkpoint.unpacked(arrays, 1).state for arrays in results.table("checkpoint")["arrays"]]


def assert_same(one, other):
    assert one.tables == other.tables
    for name in set(one.tables) - {"checkpoint"}:
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True, obj=name)
    np.testing.assert_equal(last_states(one), last_states(other))


def test_pooled_figures_are_those_of_the_avalanches_with_errors_from_the_replicas(study):
    avalanches, cutoffs = study.table("avalanches"), []
    counts = avalanches.groupby(["size", "replica"]).size()
    assert list(study.table("replicas")["avalanches"]) == list(counts)
    assert counts.is_unique

    for size, rows in avalanches.groupby("size"):
        rests = [rows[rows["replica"] != replica] for replica in range(3)]
        ratios = [(each["energy"] ** 3).sum() / (each["energy"] ** 2).sum() for each in (rows, *rests)]
        found = study.table("cutoffs", size=size, quantity="energy").iloc[0]
        assert (found["cutoff"], found["error"]) == pytest.approx((ratios[0], np.std(ratios[1:]) * 2**0.5))
        cutoffs.append(ratios[0])

        wait = study.table("means", size=size, quantity="wait").iloc[0]
        assert wait["mean"] == pytest.approx(rows["wait"].mean())
        assert wait["error"] == pytest.approx(rows.groupby("replica")["wait"].mean().sem(), rel=0.02)
        assert study.table("distributions", size=size, quantity="peak")["count"].sum() == len(rows)

    exponent = study.table("scaling", quantity="energy")["exponent"][0]
    assert exponent == pytest.approx(np.log(cutoffs[1] / cutoffs[0]) / np.log(16 / 12))


def test_a_replica_is_the_same_alone_in_this_process_and_a_folder_can_grow_to_the_whole(study, tmp_path, client):
    alone = simulate(**STUDY | {"sizes": [16], "replicas": 1}, burn_in="short", out=tmp_path)
    pd.testing.assert_frame_equal(alone.table("avalanches"), study.table("avalanches", size=16, replica=0))
    assert alone.table("cutoffs")["error"].gt(0).all()
    assert_same(simulate(**STUDY, out=tmp_path, client=client), study)
    for fewer in {"replicas": 2}, {"sizes": [12]}:
        with pytest.raises(InputError, match="has 3 replicas of size 12 and 16"):
            simulate(**STUDY | fewer, out=tmp_path, client=client)


@pytest.mark.parametrize("checkpointed", [True, False])
def test_stopped_replicas_resume_to_the_same_tables(study, tmp_path, client, monkeypatch, checkpointed):
    take, taken = chains.Chains.take, []

    def interrupting(self, unit, result):
        take(self, unit, result)
        taken.append(unit)
        if len(taken) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(chains.Chains, "take", interrupting)
        if not checkpointed:  # as when the process is killed
            patch.setattr(chains.Chains, "save", lambda _: None)
        with pytest.raises(KeyboardInterrupt):
            simulate(**STUDY, out=tmp_path, client=client)
    cut = open_results(tmp_path)
    assert 2 <= len(cut.table("units")) < 12
    assert cut.table("checkpoint").empty != checkpointed
    assert simulation_page(cut).blocks == []
    with pytest.raises(InputError, match="has not finished"):
        simulate(LATTICE, steps=1, start=tmp_path, out=tmp_path / "next")
    assert_same(simulate(**STUDY, out=tmp_path, client=client), study)


def test_a_single_run_has_the_same_folder_on_a_cluster(tmp_path, client):
    given = {"steps": 90_000, "snapshot_every": 40_000}
    here = simulate(LATTICE, **given, out=tmp_path / "here")
    there = simulate("lu-hamilton", **given, sizes=[12], burn_in="full", out=tmp_path / "there", client=client)
    assert_same(here, there)
    assert here.manifest["identity"] == there.manifest["identity"]
    assert list(here.table("avalanches")) == ["start", "duration", "energy", "peak", "wait"]


def fragile():
    """The class is local, so that the workers get it by value."""

    class Fragile(LuHamilton):
        def advance(self, state, driver, steps):
            if self.size == 9:
                raise ArithmeticError("too large")
            return LuHamilton.advance(self, state, driver, steps)

    return Fragile()


def test_a_failed_replica_is_named_and_the_others_are_kept(tmp_path, client):
    with pytest.raises(RunError, match=r"1 of 4 units of work failed. .* size-9-replica-0.*: ArithmeticError: too"):
        simulate(fragile(), sizes=[8, 9], steps=100, burn_in=10, out=tmp_path, client=client)
    assert list(open_results(tmp_path).table("units")["unit"]) == [
        "size-8-replica-0-burn-in-0",
        "size-8-replica-0-piece-0",
    ]


def test_pieces_that_were_under_way_are_handed_out_again(tmp_path, monkeypatch):
    tasks = chains.Chains.tasks

    def after_a_lost_connection(self, client):
        assert next(tasks(self, client)).unit.endswith("burn-in-0")
        return tasks(self, client)

    monkeypatch.setattr(chains.Chains, "tasks", after_a_lost_connection)
    assert len(simulate(Metronome(), steps=100, burn_in=10, out=tmp_path).table("units")) == 2


@pytest.mark.parametrize("burn_in", [0, 7, 48_000, 48_001])
def test_a_burn_in_takes_exactly_its_steps_and_counts_nothing(burn_in):
    (replica,) = plan(LATTICE, steps=5000, burn_in=burn_in).replicas()
    assert [replica.piece_at(replica.first_step(piece)) for piece in replica.pieces] == list(replica.pieces)
    state = LATTICE.advance(
        LATTICE.first_guess(replica.driver("first guess")), replica.driver("burn-in"), burn_in
    ).final
    expected, _ = find_avalanches(LATTICE.advance(state, replica.driver("free run"), 5000), Seam())
    piece = run_piece(replica, 0, None)
    np.testing.assert_equal(piece["avalanches"]["start"], expected.start)
    assert piece.checkpoint.census.histograms["duration"].counts.sum() == len(expected.start) > 20


def test_only_lattices_that_start_near_critical_skip_the_full_spin_up():
    def starts(model, **given):
        return [(each.origin, each.burn_in) for each in plan(model, **given).replicas()]

    assert starts("lu-hamilton", sizes=[128, 64]) == [("spin-up", 0), ("first guess", 128**3)]
    assert starts("lu-hamilton", sizes=[128, 64], burn_in="full") == [("spin-up", 0)] * 2
    assert starts("lu-hamilton", sizes=[128]) == [("spin-up", 0)]
    for lattice in Deterministic(size=128), Metronome(size=128):
        assert starts(lattice, burn_in="short") == [("spin-up", 0)]


def test_a_lattice_that_is_still_loading_is_called_out_and_a_critical_one_is_not(study, tmp_path):
    critical = last_states(study)[0]
    for name, state in {"critical": critical, "loading": 0.9 * critical}.items():
        results = simulate(LATTICE, steps=20_000, start=state, out=tmp_path / name, series=True)
        gained = np.square(last_states(results)[0]).sum() - np.square(state).sum()
        released = results.table("series")["energy"].sum() * 0.8 * 7**2
        assert results.table("replicas")["imbalance"][0] == pytest.approx(gained / released)
        assert any("may not be stationary" in line for line in summary.cautions(results)) == (name == "loading")


def test_replicas_go_on_from_their_own_saved_states_with_new_drivers(study):
    further = plan("lu-hamilton", sizes=[12], replicas=4, start=study.folder)
    replicas, saved = further.replicas(), last_states(study)
    np.testing.assert_equal([further.saved.dealt(12, each.number) for each in replicas], [*saved[:3], saved[0]])
    assert [each.burn_in for each in replicas] == [0, 0, 0, LATTICE.mixing_steps]
    assert replicas[0].driver("free run") != Driver.named(0, "free run", 12, 0)
    assert plan(LuHamilton(size=12, threshold=6), start=study, burn_in=5).replicas()[0].burn_in == 5


def test_a_file_starts_the_same_run_as_its_array_and_must_not_change(study, tmp_path):
    first, second, *_ = last_states(study)
    np.save(file := tmp_path / "state.npy", first)
    results = simulate(LATTICE, steps=5000, start=file, out=tmp_path / "file")
    assert_same(results, simulate(LATTICE, steps=5000, start=first, out=tmp_path / "array"))
    assert "state.npy" in simulation_page(results).command
    assert "No command" in simulation_page(open_results(tmp_path / "array")).command
    np.save(file, second)
    with pytest.raises(InputError, match="different settings"):
        simulate(LATTICE, steps=5000, start=file, out=tmp_path / "file")


def test_bad_saved_states_are_refused(study, tmp_path):
    (tmp_path / "text.npy").write_text("1 2 3")
    np.save(tmp_path / "objects.npy", np.array([{}]))
    np.save(tmp_path / "cut.npy", np.zeros((12, 12)))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "cut.npy").read_bytes()[:200])
    cases = [
        *((tmp_path / name, {}, "numpy.save") for name in ("text.npy", "objects.npy", "cut.npy")),
        (np.zeros((12, 13)), {}, "square"),
        (np.zeros(()), {}, "square"),
        (np.zeros((12, 12), complex), {}, "real numbers"),
        (np.full((12, 12), np.nan), {}, "NaN"),
        (np.ones((12, 12)), {}, "boundary"),
        (study, {"sizes": [20]}, "no state of size 20, only of size 12 and 16"),
        (study, {"burn_in": "short"}, "a number of steps"),
        (study, {"model": LuHamilton(size=12, threshold=6)}, "threshold 7.0"),
        (None, {"burn_in": 1.5}, "whole number"),
        (None, {"burn_in": True}, "not a switch"),
    ]
    for start, more, words in cases:
        with pytest.raises(InputError, match=words):
            simulate(**{"model": LATTICE} | more, steps=9, start=start, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_long_work_is_announced_with_its_time():
    def said(model, done=0, **given):
        made = plan(model, **given)
        left = [(each, each.pieces[done]) for each in made.replicas()]
        return " ".join(estimate.announcement(made.lattices, made.count, left))

    assert "Expect" not in said(LATTICE)
    assert "hours is the full spin-up at size 256" in said("lu-hamilton", sizes=[256])
    assert "spin-up" not in said("lu-hamilton", sizes=[256], burn_in="short")
    assert "days of CPU time. However many workers" in said("lu-hamilton", sizes=[1024], replicas=2)
    assert "Expect" not in said("lu-hamilton", sizes=[128], replicas=2, done=-1)
    assert "never end" in said(Hyperdiffusion(size=256))
    assert "never end" not in said(Hyperdiffusion(size=256, time_step=3.5e-6))
    assert [estimate.duration(each) for each in (95, 419, 9000, 1e9)] == [
        "95 seconds",
        "7 minutes",
        "2 hours",
        "32 years",
    ]


def test_the_report_has_the_collapse_and_a_command_that_makes_the_folder_again(study, tmp_path):
    page = report(shutil.copytree(study.folder, tmp_path / "copy")).read_text(encoding="utf-8")
    assert page.count("<img") == 2
    said = summary.headline(study).split(". ", 1)
    for words in *said, "--size 12 --size 16", "--replicas 3", "--burn-in short", "only 3 replicas":
        assert words in page

    dimension = study.table("scaling", quantity="energy")["exponent"][0]
    alpha = study.table("fits", size=16, quantity="energy", estimator="least squares")["exponent"][0]
    bins = study.table("distributions", size=12, quantity="energy").query("count >= 5")
    centres = np.sqrt(bins["low"] * bins["high"])
    drawn = data_collapse(study).axes[1].lines[0]
    np.testing.assert_allclose(drawn.get_data(), [centres / 12**dimension, centres**alpha * bins["density"]])


def test_sizes_without_avalanches_have_no_scaling_and_still_a_report(tmp_path, client):
    results = simulate(**STUDY | {"steps": 1, "replicas": 2}, burn_in=0, out=tmp_path, client=client)
    assert results.table("scaling").empty
    assert "No fit for energy, peak, duration, wait at size 12" in report(results).read_text(encoding="utf-8")
    with pytest.raises(InputError, match="no scaling fit"):
        data_collapse(results)
