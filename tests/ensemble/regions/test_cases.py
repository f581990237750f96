from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

import ensemble
from benchmarks.regions import START, period
from ensemble.assimilation.running import plan_of
from ensemble.cli import app
from ensemble.experiment import Experiment, load_experiment


def test_cases_and_outcomes_are_those_of_a_plain_count(flares, experiment):
    cases, expected, day = plan_of(experiment(least_flares=9)).cases, [], pd.Timedelta(days=1)
    regions = list(ensemble.read_flares(flares).groupby("region"))
    for issued in pd.date_range(START, periods=180, tz="UTC"):
        for region, own in regions:
            count = own["end"].between(issued - 2 * day, issued, "left").sum()
            if count >= 9 and issued - own["end"].min() <= 13 * day:
                coming = own["flux"][own["peak"].between(issued, issued + 2 * day, "left")]
                expected.append((region, issued.timestamp(), count, (coming >= 1e-4).any()))
    found = zip(cases.each, cases.outcomes[:, 2, 1], strict=True)
    assert 60 < len(expected) < 150
    assert [(case.region, case.issued, case.flares, came) for case, came in found] == expected


def test_the_real_catalogue_gives_about_a_thousand_cases_which_know_nothing_of_later_flares(shared, tmp_path):
    whole, cut = shared / "goes/catalogues/swpc_flares_2010_2021.csv", tmp_path / "cut.csv"
    pd.read_csv(whole).query("start_time < '2017-09-06'").to_csv(cut, index=False)
    periods = {"train": "2010-05-01..2013-12-31", "test": "2014-01-01..2019-11-30"}
    cases, early = (plan_of({"observations": {"paths": [path], **periods}}).cases for path in (whole, cut))
    count = int((cases.issued <= pd.Timestamp("2017-09-06").timestamp()).sum())
    assert cases.each[count - 1].region in (12673, 12674)
    np.testing.assert_equal(*([astuple(case) for case in each.each[:count]] for each in (cases, early)))
    np.testing.assert_equal(*((each.training_fluxes(), each.outcomes[each.trained]) for each in (cases, early)))
    assert [cases.trained.sum(), (~cases.trained).sum()] == pytest.approx([498, 559], rel=0.02)
    assert len(set(cases.regions[~cases.trained])) == 102
    assert np.nanmean(cases.outcomes[~cases.trained, 1, 0]) == pytest.approx(0.22, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "sections", "message"),
    [
        ({"test": period(5, 12)}, {}, "overlaps the test period"),
        ({"train": "2001"}, {}, "train: expected FROM..TO"),
        ({"train": period(0, 2)}, {}, "has 2. cases with a known outcome, too few to calibrate"),
        ({"least_flares": 500}, {}, "no case to forecast in either period.*Lower observations.least_flares"),
        ({"test": "2011-01-01..2011-12-31"}, {}, "the test period 2011-01-01..2011-12-31 has no case"),
        ({"pace": 0}, {}, "pace: should be recent, filtered, or steps an hour"),
        ({"pace": "fast"}, {}, "pace: should be recent"),
        ({"pace": 1e8}, {}, "observations.pace: .*limit"),
        ({"pace": "filtered"}, {"methods": ["anneal"]}, "filtered needs the method particle"),
        ({}, {"methods": ["4dvar"]}, "needs an adjoint"),
        ({}, {"forecast": {}}, "forecast does not apply"),
        ({}, {"scoring": {"thresholds": 3}}, "scoring does not apply"),
        ({}, {"window": {"steps": 3500}}, "window.steps does not apply"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(experiment, tmp_path, changes, sections, message):
    with pytest.raises(ensemble.InputError, match=message):
        ensemble.run(experiment(**changes) | sections, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_command_counts_the_cases_and_refuses_a_list_without_regions(flares, experiment, tmp_path):
    def run(values):
        (tmp_path / "regions.yaml").write_text(yaml.safe_dump(load_experiment(values).model_dump(mode="json")))
        return CliRunner().invoke(app, ["run", str(tmp_path / "regions.yaml"), "--dry-run"])

    cases = len(plan_of(experiment()).cases.each)
    assert (
        f"{3 * cases} members, for {cases} cases in 12 regions" in run(experiment() | {"drivers": {"count": 3}}).stdout
    )
    with pytest.raises(ensemble.InputError, match="no flare in this record names its region"):
        plan_of(experiment(flares.drop(columns="region")))


def test_there_is_one_driver_unless_more_are_asked_for_and_a_dump_reads_back(experiment):
    loaded = load_experiment(experiment() | {"drivers": {"seed": 5}})
    assert (loaded.drivers.count, loaded.drivers.seed) == (1, 5)
    assert load_experiment({}).drivers.count == 10
    assert Experiment.model_validate(loaded.model_dump(mode="json")) == loaded
