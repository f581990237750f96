import json
import re
import shlex
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
from pydantic import Field

import ensemble
from ensemble import InputError, RunError
from ensemble.comparison import summary
from ensemble.comparison.observed import RealList
from ensemble.comparison.work import Comparison
from ensemble.records import read_record
from model import Deterministic, Driver
from model.comparison.sequences import free_run, independent
from model.comparison.signature import STATISTICS
from model.spinup import spin_up

LATTICE = Deterministic(size=20)
TABLES = "statistics", "verdicts", "draws", "parameters", "curves"


def flare_list(sequence, count=30):
    """Deal a sequence out to regions of `count` flares in ten days, which follow each other."""
    waits = sequence.waits.reshape(-1, count)
    days = 10 * waits.cumsum(axis=1) / waits.sum(axis=1, keepdims=True) + 11 * np.arange(len(waits))[:, None]
    peaks = (pd.Timestamp("2001-01-01") + pd.to_timedelta(days.ravel(), "D")).floor("s")
    regions = 9300 + np.arange(len(waits)).repeat(count)
    return pd.DataFrame(
        {"peak": peaks, "end": peaks, "flux": 1e-6 / (sequence.ranks + 0.002) ** 0.9 * 1.01, "region": regions}
    )


def text_of(results):
    return " ".join(each for each in summary.show(results) if isinstance(each, str))


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("list") / "small.csv"
    flare_list(independent(12 * 30, Driver(1))).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def steady(client, tmp_path_factory):
    """The larger half of a lattice's avalanches, in 60 regions."""
    folder = tmp_path_factory.mktemp("steady")
    run = free_run(LATTICE, spin_up(LATTICE), 3600, Driver(5))
    large = run.ranks < 0.5
    waits = np.diff(run.waits.cumsum()[large], prepend=0)
    flare_list(run._replace(waits=waits, ranks=2 * run.ranks[large])).to_csv(folder / "steady.csv", index=False)
    return ensemble.compare(folder / "steady.csv", LATTICE, draws=1024, out=folder / "out", client=client)


def test_a_lattices_own_list_rejects_the_control_and_not_the_lattice(steady):
    p = steady.table("verdicts").set_index("source")["p"]
    assert p["lattice"] > 0.05 and p["no-lattice"] < 0.01
    assert summary.headline(steady) == "The deterministic lattice is not rejected, and fits better than the control."
    assert re.search(
        r"The control is rejected \(p = [\d.]+\)\. Even its closest draws have [^.]*large_gap_cv too high",
        text_of(steady),
    )
    assert "at the edge of a range" in text_of(steady) and "too few draws" not in text_of(steady)
    spread = steady.table("parameters", source="lattice", parameter="activity_spread").iloc[0]
    assert spread["constrained"] and spread["edge"] == "low" and spread["median"] < 0.3


def test_the_tables_have_a_row_for_each_source(steady):
    statistics, draws = steady.table("statistics"), steady.table("draws")
    assert statistics.groupby("source")["statistic"].agg(list).to_dict() == {
        name: [*STATISTICS] for name in summary.NAMES
    }
    assert ((statistics["low"] < statistics["value"]) & (statistics["value"] < statistics["high"])).all()
    for source, rows in draws.groupby("source"):
        assert rows["draw"].tolist() == list(range(1024)) and rows["weight"].sum() == pytest.approx(1)
        assert rows["flaring_share"].isna().all() == (source == "no-lattice")
        assert not rows["weight"][rows["reduced"]].any()
        assert rows["weight"].idxmax() == rows["distance"][~rows["reduced"]].idxmin()
        (shown,) = set(steady.table("curves", source=source)["draw"])
        assert shown == rows["draw"][rows["distance"].idxmin()]


def test_a_list_with_no_memory_rejects_the_lattice_and_not_the_control(client, tmp_path):
    flares, held = flare_list(independent(60 * 30, Driver(2))), {"flaring_share": 0.5}
    results = ensemble.compare(flares, LATTICE, observer=held, draws=1024, out=tmp_path, client=client)
    assert summary.headline(results) == "The deterministic lattice is rejected, and fits worse than the control."
    assert "The control is not rejected" in text_of(results) and "flaring_share" not in results.table("draws")


def test_the_report_has_the_answer_four_figures_and_a_command_that_gives_the_same(steady, flarepile, client):
    page = unescape(ensemble.report(steady).read_text())
    assert summary.headline(steady) in page and page.count("<img") == 4
    words = shlex.split(re.search(r"flarepile (compare.*?)--out", page, re.DOTALL)[1].replace("\\\n", ""))
    again = flarepile(*words, "--out", steady.folder)  # A folder refuses any other settings.
    assert again.returncode == 0, again.stderr
    assert summary.headline(steady) in again.stdout and "large_gap_cv" in again.stdout


def test_the_figures_draw_the_tables(steady):
    panels = ensemble.figures.compared_statistics(steady).axes
    drawn = [[line.get_xdata()[0] for line in axes.lines] for axes in panels]
    assert drawn == [steady.table("statistics", statistic=name)["value"].tolist() for name in STATISTICS]
    real, *simulated = (axes.lines[0].get_ydata() for axes in ensemble.figures.compared_regions(steady).axes)
    assert len(simulated) == 2 and all(sorted(each) == sorted(real) and list(each) != list(real) for each in simulated)


def test_draws_extend_and_do_not_depend_on_the_workers(small, client, tmp_path, flarepile):
    options = {"size": 12, "vary": {"least_kept": (0, 0.5), "size": "10..14", "flaring_share": "0.5..1"}}
    first = ensemble.compare(small, **options, draws=21, out=tmp_path / "a", client=client)
    before = first.table("draws")
    assert len(before) == 42 and "too few draws: 21" in text_of(first)
    more = ensemble.compare(small, **options, draws=40, out=tmp_path / "a", client=client)
    pd.testing.assert_frame_equal(
        more.table("draws").query("draw < 21").reset_index(drop=True).drop(columns="weight"),
        before.drop(columns="weight"),
    )
    lattices = more.table("draws", source="lattice")[["least_kept", "size"]].drop_duplicates()
    assert len(lattices) == 5 and lattices["size"].isin(range(10, 15)).all() and lattices["least_kept"].max() < 0.5

    (tmp_path / "one.yaml").write_text("kind: local\nworkers: 1\n")
    varied = ["--vary", "size=10..14", "--vary", "least_kept=0..0.5", "--vary", "flaring_share=0.5..1", "--draws", 40]
    done = flarepile("compare", small, *varied, "--cluster", tmp_path / "one.yaml", "--out", tmp_path / "b")
    assert done.returncode == 0, done.stderr
    for name in TABLES:
        pd.testing.assert_frame_equal(ensemble.open_results(tmp_path / "b").table(name), more.table(name))
    with pytest.raises(InputError, match="has 40 draws, and 30 are asked for"):
        ensemble.compare(small, **options, draws=30, out=tmp_path / "a", client=client)
    with pytest.raises(InputError, match="seed"):
        ensemble.compare(small, **options, draws=40, seed=1, out=tmp_path / "a", client=client)


def test_the_plain_settings_give_the_same_work(small):
    given = {"sources": small, "model": LATTICE, "vary": {"loading": "1e-7..1e-5", "hiding_minutes": (0, 9)}, "seed": 3}
    given |= {"observer": {"dead_minutes": 4}, "draws": 99, "least_class": "b9.0", "least_flares": 15, "reading": {}}
    work = Comparison.of(given)
    again = Comparison.of(json.loads(json.dumps(work.plain(str))))
    assert (again.identity(), again.details(), again.sources) == (work.identity(), work.details(), work.sources)


def test_files_from_an_iterator_are_read_and_also_sent(small):
    given = {"model": LATTICE, "vary": {}, "observer": {}, "draws": 20, "seed": 0, "reading": {}}
    work = Comparison.of(given | {"sources": small.parent.glob("*.csv"), "least_class": "C1", "least_flares": 20})
    assert work.plain(str)["sources"] == [str(small)]


def test_a_range_that_leaves_only_reduced_draws_gives_a_verdict_and_no_parameters(client, tmp_path):
    flares = flare_list(independent(12 * 30, Driver(1)))
    days = flares["peak"].groupby(flares["region"]).transform("min")
    flares["peak"] = flares["end"] = (days + (flares["peak"] - days) / 20).dt.floor("s")
    vary = {"dead_minutes": (0, 10_000)}
    results = ensemble.compare(flares, size=10, vary=vary, draws=128, out=tmp_path, client=client)
    assert results.table("draws").query("error.isna()")["reduced"].mean() > 0.95
    assert results.table("verdicts")["p"].notna().any() and results.table("parameters").empty
    assert "draws could not run" in text_of(results) and "<img" in ensemble.report(results).read_text()


def fragile(**options):
    class Fragile(Deterministic):
        strain: float = Field(0.0, ge=0)

        def advance(self, state, driver, steps):
            if self.strain > 0.5:
                raise ZeroDivisionError("too much strain")
            return super().advance(state, driver, steps)

    return Fragile(size=10, **options)


def test_draws_whose_lattice_cannot_run_are_counted(small, client, tmp_path):
    options = {"observer": {"flaring_share": 1}, "draws": 64, "client": client}
    results = ensemble.compare(small, fragile(), vary={"strain": (0, 1)}, out=tmp_path / "some", **options)
    draws = results.table("draws", source="lattice")
    assert (draws["error"].notna() == (draws["strain"] > 0.5)).all() and not draws["weight"][
        draws["strain"] > 0.5
    ].any()
    assert results.table("verdicts")["failed"].tolist() == [32, 0]
    assert "32 of the lattice's 64 draws could not run, most for this: ZeroDivisionError: too much" in text_of(results)

    with pytest.raises(RunError, match="none of the lattice's 64 draws could run: ZeroDivisionError"):
        ensemble.compare(small, fragile(strain=1), out=tmp_path / "none", **options)
    assert "There is no verdict on the lattice" in ensemble.report(tmp_path / "none").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": {"least_kpt": "0..1"}}, "unknown option 'least_kpt': did you mean 'least_kept'"),
        ({"vary": {"least_kept": "0.5..0.5"}}, "0.5..0.5 is empty"),
        ({"vary": {"least_kept": (1, 0)}}, "1..0 is empty"),
        *(
            ({"vary": {"least_kept": each}}, "expected a range")
            for each in ("01", "0...5", "0..inf", 3, "a..b", (0, 1, 2))
        ),
        ({"vary": {"least_kept": "0..2"}}, "least_kept=0..2: .*less than or equal to 1"),
        ({"model": "ofc", "vary": {"share": "0.1..0.3"}}, "at most 0.25"),
        ({"vary": {"size": "4..20"}}, "greater than or equal to 8, not 4"),
        ({"vary": {"size": "8.5..20"}}, "whole numbers"),
        ({"model": "lu-hamilton", "vary": {"redistribution": "0..1"}}, "only numbers can be varied"),
        ({"vary": {"flaring_share": "0..1"}}, "from 0.001 to 1, not 0"),
        ({"vary": {"dead_minutes": "0..1"}, "observer": {"dead_minutes": 0}}, "also given one value"),
        ({"observer": {"dead": 0}}, "unknown parameter"),
        ({"observer": {"activity_hours": 0}}, "from 0.1 to"),
        ({"draws": 10**6}, "draws: should be less than or equal to 200000"),
        ({"draws": 3}, "draws: should be greater than or equal to 20"),
        ({"least_class": "Q1"}, "should be a GOES class"),
        ({"least_class": "X90"}, "has 0 regions"),
        ({"least_flares": 31}, "has 0 regions with 31 or more flares of class C1 or more.*busiest has 30"),
        ({"model": "sandpile"}, "sandpile"),
        ({"model": Deterministic}, "model: should be a lattice's name or a mapping"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(small, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        ensemble.compare(small, **options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda flares: flares.drop(columns="region"), "no flare in this record names its region"),
        (lambda flares: flares[:270], "has 9 regions"),
        (lambda flares: flares.assign(flux=2e-6), "size_size.* cannot be measured"),
    ],
)
def test_a_list_that_cannot_be_measured_is_refused(small, tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        ensemble.compare(change(pd.read_csv(small)), out=tmp_path / "out")


def test_the_command_has_a_dry_run_and_status_2(small, flarepile, tmp_path):
    dry = flarepile("compare", small, "--size", 12, "--set", "dead_minutes=0", "--dry-run", "--out", tmp_path / "out")
    assert "12 regions have 20 or more flares" in dry.stdout and re.search(r"expect \d+ \w+ of CPU time", dry.stdout)
    bad = flarepile("compare", small, "--vary", "least_kept", "--out", tmp_path / "out")
    assert bad.returncode == 2 and "least_kept=0..1" in bad.stderr and not (tmp_path / "out").exists()


def test_a_number_that_comes_back_after_a_month_is_another_region(small):
    flares = pd.read_csv(small)
    observed = RealList.of(read_record(flares.replace({"region": {9311: 9300}})), "C1", 20)
    assert observed.numbers[:3] == [9300, 9300, 9301] and "without a flare: 9300" in observed.notes[-1]


def test_holes_in_the_coverage_go_to_their_regions(small):
    record = read_record(small)
    first = record.flares["peak"][record.flares["region"] == 9302].min()
    start, end = record.coverage.iloc[0]
    hole = [first + pd.Timedelta(hours=hours) for hours in (5, 7)]
    record = replace(record, coverage=pd.DataFrame({"start": [start, hole[1]], "end": [hole[0], end]}))
    assert RealList.of(record, "C1", 20).survey.gaps.tolist() == [[2, 5, 7]]


def test_the_suns_signature(shared):
    observed = RealList.of(read_record(shared / "goes/catalogues/swpc_flares_2010_2021.csv"), "C1", 20)
    assert len(observed.numbers) == 113
    assert observed.signature.values == pytest.approx([1.44, 0.86, 0.07, -0.09, 0.10, 0.16, 0.67], abs=0.006)
    assert observed.flux_index[0] == pytest.approx(2.228, abs=0.002)  # By an unbinned likelihood of the 823 flares.
