import numpy as np
import pandas as pd
import pytest

from ensemble import InputError
from ensemble.assimilation.observations.synthetic import synthetic_set
from ensemble.assimilation.plan import EnsemblePlan
from ensemble.experiment import load_experiment, settings_of
from tests.model.twins import critical

FLARES = """\
peak_time,class,region
2017-09-01 00:10,B5.0,0
2017-09-02 01:00,C1.0,12673
2017-09-02 05:00,M1.0,12673
2017-09-02 20:00,M1.0,12674
2017-09-03 23:59,X1.0,12673
2017-09-04 23:50,C1.0,12674
"""


def twin_set(index=0, **observations):
    experiment = load_experiment(
        {"model": {"size": 12}, "window": {"steps": 20_000, "bin_width": 20}, "observations": observations}
    )
    (setting,) = settings_of(experiment)
    return synthetic_set(
        experiment.observations, setting, index, critical(setting.lattice), critical(setting.true_lattice)
    )


def test_a_set_depends_on_its_seed_and_index_but_not_on_the_count():
    assert np.array_equal(twin_set(1, count=2).observed.energies, twin_set(1, count=9).observed.energies)
    assert not np.array_equal(twin_set(1).initial, twin_set(0).initial)
    assert not np.array_equal(twin_set(seed=5).initial, twin_set().initial)


def test_noise_has_its_size_and_sets_the_weights():
    noisy = twin_set(noise=3)
    np.testing.assert_array_equal(noisy.truth.binned, twin_set().observed.energies)
    assert (noisy.observed.energies - noisy.truth.binned).std() == pytest.approx(3, rel=0.1)
    assert noisy.observed.weights == pytest.approx(1 / 9)
    relative = twin_set(relative_noise=0.1).observed
    assert relative.weights == pytest.approx((0.1 * np.maximum(relative.energies, 8)) ** -2)


def test_gaps_take_their_share_and_weigh_nothing():
    observed = twin_set(gaps=0.2, gap_length=8).observed
    missing = np.isnan(observed.energies)
    assert missing.sum() == 200
    assert not (np.diff(np.flatnonzero(np.diff(missing, prepend=False, append=False)))[::2] % 8).any()
    np.testing.assert_array_equal(observed.weights, ~missing)


def test_harder_twins_change_the_start_or_the_truth():
    plain, elsewhere, other = twin_set(), twin_set(same_state=False), twin_set(truth={"kick_high": 4e-4})
    np.testing.assert_array_equal(elsewhere.observed.energies, plain.observed.energies)
    assert not np.array_equal(elsewhere.initial, plain.initial)
    assert other.observed.energies.mean() > 2 * plain.observed.energies.mean()
    assert other.critical.in_band(other.initial)


def binned(file, bins=4, **observations):
    window = {"steps": 10 * bins, "bin_width": 10}
    plan = EnsemblePlan.of(load_experiment({"window": window, "observations": {"paths": [file], **observations}}))
    return [source.binned(plan.settings[0]).tolist() for source in plan.reading.sources]


@pytest.fixture
def flares(tmp_path):
    (tmp_path / "flares.csv").write_text(FLARES)
    return tmp_path / "flares.csv"


def test_each_bin_of_a_region_takes_its_largest_flare(flares):
    assert binned(flares, regions=[12673])[0] == pytest.approx([40, 0, 0, 200])
    assert len(binned(flares, regions=[12673, 12674])) == 2


def test_a_span_includes_its_last_day_and_what_the_file_does_not_cover_is_missing(flares):
    (found,) = binned(flares, start="2017-09-03", end="2017-09-06")
    assert found == pytest.approx([200, 8, np.nan, np.nan], nan_ok=True)


def test_the_whole_record_holds_its_first_and_last_flare(flares):
    assert binned(flares)[0] == pytest.approx([8 * 5 ** np.log10(0.5), 40, 200, 8])


def test_a_stray_flare_does_not_stretch_its_regions_span(flares):
    flares.write_text(FLARES + "2017-12-01 10:00,C2.0,12673\n")
    assert binned(flares, regions=[12673])[0] == pytest.approx([40, 0, 0, 200])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regions": [11111]}, "region 11111 has no flares"),
        ({"regions": [12673], "start": "2017-09-04"}, "region 12673 has no flares from 2017-09-04"),
        ({"start": "2020-01-01", "end": "2020-01-02"}, "no flares from 2020-01-01"),
    ],
)
def test_an_empty_selection_is_refused(flares, options, message):
    with pytest.raises(InputError, match=message):
        binned(flares, **options)


def test_a_series_holds_bins_or_steps(tmp_path):
    pd.DataFrame({"energy": [1.0, 2, 3, 4]}).to_csv(tmp_path / "bins.csv", index=False)
    pd.DataFrame({"energy": np.arange(40.0)}).to_parquet(tmp_path / "steps.parquet")
    assert binned(tmp_path / "bins.csv") == [[1, 2, 3, 4]]
    assert binned(tmp_path / "steps.parquet") == [[4.5, 14.5, 24.5, 34.5]]
    with pytest.raises(InputError, match=r"has 4 values.* set window.steps to 40"):
        binned(tmp_path / "bins.csv", bins=5)
    with pytest.raises(InputError, match="no regions or dates"):
        binned(tmp_path / "bins.csv", regions=[12673])


def test_a_pattern_is_matched_beside_the_experiment_file(tmp_path):
    folder = tmp_path / "study [2017]"
    folder.mkdir()
    (folder / "flares.csv").write_text(FLARES)
    (folder / "mine.yaml").write_text("observations: {paths: 'fl*.csv'}")
    assert list(EnsemblePlan.of(load_experiment(folder / "mine.yaml")).reading.inputs) == [str(folder / "flares.csv")]


@pytest.mark.parametrize("text", [FLARES, "energy\n" + "1\n" * 100], ids=["flares", "series"])
def test_the_key_in_an_address_is_not_in_the_manifest(monkeypatch, text):
    monkeypatch.setattr(
        "ensemble.records.inputs.sources._download", lambda address, _: "hush" in address and text.encode()
    )
    plan = EnsemblePlan.of(load_experiment({"observations": {"paths": "http://127.0.0.1/a.csv?api_key=hush"}}))
    assert plan.details()["experiment"]["observations"]["paths"] == ["http://127.0.0.1/a.csv?api_key=..."]
    assert "hush" not in repr([plan.details(), plan.identity()])


def test_a_bin_with_any_flux_is_observed_and_one_with_none_is_missing(tmp_path):
    (tmp_path / "flux.csv").write_text("time,flux\n2017-09-01 00:00,1e-6\n2017-09-01 00:01,1e-6\n")
    (series,) = binned(tmp_path / "flux.csv", bins=2, start="2017-09-01", end="2017-09-02")
    np.testing.assert_allclose(series, [8, np.nan])
