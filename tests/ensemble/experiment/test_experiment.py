import pytest
from hypothesis import given
from hypothesis import strategies as st

import ensemble
from ensemble import Experiment, InputError
from ensemble.clusters import load_cluster
from ensemble.experiment import PRESETS, load_experiment, resolved, settings_of
from ensemble.experiment.reference import SECTIONS
from ensemble.experiment.schema import method_columns
from model.lattices import Hyperdiffusion
from model.methods import Particle


def test_the_defaults_are_the_papers():
    plain = resolved(Experiment())
    assert (plain["model"]["size"], plain["window"]) == (48, {"steps": 10_000, "bin_width": 100})
    assert (plain["observations"]["count"], plain["drivers"]["count"]) == (10, 10)
    assert plain["scoring"] == {"thresholds": [90, 140, 200], "match_window": 1000, "q_floor": 0.01}
    assert [method["name"] for method in plain["methods"]] == ["dns", "4dvar"]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_resolved_experiment_reads_back_as_itself(preset):
    plain = resolved(load_experiment(preset))
    assert resolved(load_experiment(plain)) == plain


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.sise=3", "model: unknown key 'sise': did you mean 'size'"),
        ("windw.steps=3", "unknown key 'windw': did you mean 'window'"),
        ("model.size=2000", "model.size: should be less than or equal to 1024, not 2000"),
        ("model.size=big", "model.size: should be a valid integer"),
        ("model.size=[]", "size lists no values"),
        ("model.size=[24, 24]", "same variant twice"),
        ("model.size=900", "time_step 0.0001 is unstable at size 900"),
        ("model.kind=lu_hamilton", "did you mean 'lu-hamilton'"),
        ("model.kind=deterministic", "method 4dvar needs an adjoint"),
        ("model.threshold=.nan", "finite"),
        ("window.steps=150", "bin_width 100 does not divide steps 150"),
        ("window.steps=2000000", "at most 1,000,000 steps"),
        ("window={steps: 1000000, bin_width: 1}", "more than the limit of 100,000"),
        ("methods=[4dvr]", "unknown method '4dvr': did you mean '4dvar'"),
        ("methods=[{particles: 3}]", "needs a name"),
        ("methods=[{name: particle, particles: 900000}]", "particles"),
        ("methods.particle.particles=3", "has no method 'particle'"),
        ("methods.particles=3", "name the method too"),
        ("observations.count=yes", "count cannot be true"),
        ("observations.count=0", "observations.count: should be greater than or equal to 1"),
        ("observations.kind=files", "observations.paths: is required"),
        ("observations.truth={treshold: 3}", "observations.truth: unknown key 'treshold'"),
        ("observations={paths: [a.csv], start: 2017-09-02, end: 2017-09-01}", "start must come before end"),
        ("observations={paths: [a.csv], start: 2017}", "start: 2017 is not a time such as"),
        ("scoring.thresholds=[]", "from 1 to 100 thresholds"),
        ("drivers=3", "drivers: should be a mapping"),
        ("drivers.count.more=3", "count has no keys of its own"),
        ("drivers.count", "write it as key=value"),
    ],
)
def test_bad_input_names_the_key_and_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        load_experiment("paper", [change])


KEYS = [
    f"{section}.{key}" for section, kinds in SECTIONS.items() for kind in kinds.values() for key in kind.model_fields
]
JUNK = [
    "",
    "null",
    "-1",
    "0",
    "1e999",
    "1e-320",
    "x",
    "[]",
    "{}",
    "[[1]]",
    "{a: 1}",
    "[1, x]",
    "true",
    "2017-01-01",
    "9" * 400,
    "[{}]",
]


@pytest.mark.parametrize("value", JUNK, ids=lambda value: value[:12])
def test_any_value_anywhere_gives_an_experiment_or_a_clear_error(value):
    refused = 0
    for key in {*KEYS, *SECTIONS}:
        try:
            resolved(load_experiment({"methods": []}, [f"{key}={value}"]))
        except InputError:
            refused += 1
    assert refused > len(SECTIONS)


def test_set_reaches_a_methods_option_and_changes_the_kind_of_observations():
    changes = [
        "methods.random.iterations=3",
        "observations.paths=a.csv",
        "observations.kind=files",
        "model.kick_high=5e-5",
    ]
    experiment = load_experiment("paper", changes)
    assert [getattr(method, "iterations", None) for method in experiment.methods] == [None, 10, 3, None]
    assert (experiment.observations.paths, experiment.model.kick_high) == (("a.csv",), 5e-5)


def test_an_unknown_preset_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'paper'"):
        load_experiment("papr")
    with pytest.raises(InputError, match="unknown preset"):
        load_experiment("a" * 300)


def test_set_changes_a_kind_of_observations_that_was_only_implied():
    files = load_experiment({"observations": {"count": 2}}, ["observations.kind=files", "observations.paths=a.csv"])
    assert files.observations.paths == ("a.csv",)
    assert load_experiment({"observations": {"paths": "a.csv"}}, ["observations.kind=synthetic"]) == Experiment()
    assert load_experiment({"observations": {"count": 2}}, ["observations.kind=synthetic"]).observations.count == 2


def test_a_time_beyond_the_calendar_is_refused():
    with pytest.raises(InputError, match=r"observations\.start: is outside the calendar"):
        load_experiment({"observations": {"paths": "a.csv", "start": "0001-01-01T00:00+05:00"}})


def test_paths_are_found_beside_the_file(tmp_path):
    (tmp_path / "flares.csv").touch()
    (tmp_path / "mine.yaml").write_text("observations: {paths: [flares.csv, other.csv]}", encoding="utf-16")
    assert load_experiment(tmp_path / "mine.yaml").observations.paths == (str(tmp_path / "flares.csv"), "other.csv")


@given(
    sizes=st.sets(st.integers(8, 99), min_size=2, max_size=4),
    widths=st.sets(st.sampled_from([10, 50, 100]), min_size=2),
)
def test_a_sweep_runs_every_combination(sizes, widths):
    experiment = Experiment(model={"size": list(sizes)}, window={"bin_width": list(widths)})
    found = [(each.columns, each.lattice.size, each.bin_width) for each in settings_of(experiment)]
    assert found == [
        ({"model_size": size, "window_bin_width": width}, size, width) for size in sizes for width in widths
    ]


def test_methods_and_kinds_can_be_swept_and_each_lattice_brings_its_scales():
    experiment = Experiment(
        model=[Hyperdiffusion(), {"kind": "deterministic"}],
        methods=[{"name": "particle", "particles": [10, 20]}, Particle(particles=30)],
    )
    assert [row["method_particles"] for row in method_columns(experiment)] == [None, 10, 20, 30]
    assert [(each.columns, each.bin_width) for each in settings_of(experiment)] == [
        ({"model_kind": "hyperdiffusion"}, 100),
        ({"model_kind": "deterministic"}, 3500),
    ]


def test_init_writes_the_default_experiment_and_overwrites_nothing(tmp_path):
    names = {file.name for file in ensemble.init(tmp_path)}
    assert {"experiment.yaml", "local.yaml", "slurm.yaml", "kubernetes.yaml"} <= names
    assert load_experiment(tmp_path / "experiment.yaml") == Experiment()
    (tmp_path / "local.yaml").write_text("mine")
    assert ensemble.init(tmp_path) == []
    assert (tmp_path / "local.yaml").read_text() == "mine"


def test_a_name_with_a_tilde_is_a_home_folder_only_if_there_is_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert {file.parent.name for file in ensemble.init("~draft")} == {"~draft"}
    assert load_experiment("~draft/experiment.yaml") == load_experiment(ensemble.init("~")[0])
    assert load_cluster("~draft/local.yaml") == load_cluster("local")
    (tmp_path / "home" / "flares.csv").touch()
    (tmp_path / "home" / "mine.yaml").write_text("observations: {paths: flares.csv}")
    assert load_experiment("~/mine.yaml").observations.paths == (str(tmp_path / "home" / "flares.csv"),)
