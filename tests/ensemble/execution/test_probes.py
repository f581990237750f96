"""A folder holds one truth: it grows across upgrades and machines, but not once its lattices behave otherwise."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ensemble
from ensemble.assimilation import plan
from ensemble.assimilation.running import plan_of
from ensemble.base.errors import ResultWarning
from ensemble.base.kinds import KINDS
from ensemble.execution.performing import claimed
from ensemble.execution.probes import agree, probe
from ensemble.execution.work import work_of
from ensemble.store import manifest
from model.lattices import LATTICES, Deterministic, Hyperdiffusion, LuHamilton
from model.states import spun_up
from tests.release.made import EXPERIMENTS, FORMAT_1, SMALL, write_flares

EXPERIMENT = {
    "model": SMALL,
    "window": {"steps": 2000, "bin_width": 50},
    "observations": {"count": 2, "noise": 0.1, "gaps": 0.1},
    "drivers": {"count": 1},
    "methods": [],
}
MORE = {"drivers": {"count": 2}}
SIMULATION = {"model": SMALL, "steps": 10**7, "seed": 0, "series": False, "snapshot_every": None}
SETTINGS = {
    "ensemble": EXPERIMENT,
    "region-days": EXPERIMENTS["region-days"],
    "simulate": SIMULATION | {"replicas": 1, "start": np.zeros((16, 16)), "burn_in": 5, "sizes": None},
    "compare": {"sources": "flares.csv", "model": "deterministic", "size": 12, "vary": {}, "observer": {}, "draws": 20}
    | {"seed": 0, "least_class": "C1", "least_flares": 5, "reading": {}},
    "validate": {"cold_start": True},
    "hindcast": {
        "sources": "flares.csv",
        "train": "2010-01-03..2010-03-05",
        "test": "2010-03-06..2010-03-15",
        "outside": None,
        "reading": {},
    },
}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_flares()


@pytest.fixture(scope="module")
def begun(client, tmp_path_factory):
    return ensemble.run(EXPERIMENT, tmp_path_factory.mktemp("begun") / "out", client=client).folder


def change_the_driving(monkeypatch):
    """Do what an edit of flarepile's source would: the options stay, and the lattices are driven 0.1% harder."""
    for kind, field in (Hyperdiffusion, "kick_high"), (Deterministic, "loading"):

        def advance(lattice, *given, usual=kind.advance, field=field):
            return usual(type(lattice)(**dict(lattice) | {field: getattr(lattice, field) * 1.001}), *given)

        monkeypatch.setattr(kind, "advance", advance)


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and not path.name.startswith(".")}


def test_every_kind_is_tried():
    assert SETTINGS.keys() == KINDS.keys()


@pytest.mark.parametrize("kind", SETTINGS)
def test_no_kind_of_folder_grows_once_its_lattice_behaves_otherwise(kind, tmp_path, monkeypatch):
    with claimed(work_of(kind, SETTINGS[kind]), "out") as store:
        store.add("one unit", {})
    with claimed(work_of(kind, SETTINGS[kind]), "out") as store:
        assert store.notes == []
    before = files_of(tmp_path / "out")
    change_the_driving(monkeypatch)
    with (
        pytest.raises(ensemble.InputError, match=r"the lattice (hyperdiffusion|deterministic) no longer behaves"),
        claimed(work_of(kind, SETTINGS[kind]), "out"),
    ):
        pass
    assert files_of(tmp_path / "out") == before


@pytest.mark.parametrize("kind", SETTINGS)
def test_every_kind_is_the_same_work_once_its_settings_have_been_sent(kind, tmp_path):
    def send(source):
        (tmp_path / "sent").write_bytes(source if isinstance(source, bytes) else (tmp_path / source).read_bytes())
        return "sent"

    work = work_of(kind, SETTINGS[kind])
    plain = json.loads(json.dumps(work.plain(send)))
    (tmp_path / "flares.csv").unlink()
    there = work_of(kind, plain)
    assert (there.identity(), there.total(), there.layout()) == (work.identity(), work.total(), work.layout())


def test_a_complete_folder_is_returned_with_a_warning_and_keeps_its_probes(begun, client, monkeypatch):
    probes = ensemble.open_results(shutil.copytree(begun, "out")).manifest["probes"]
    change_the_driving(monkeypatch)
    with pytest.warns(ResultWarning, match="is complete, but the lattice hyperdiffusion behaves otherwise"):
        assert ensemble.run(EXPERIMENT, "out", client=client).manifest["probes"] == probes
    with pytest.raises(ensemble.InputError, match="no longer behaves"):
        ensemble.run(EXPERIMENT | MORE, "out", client=client)


@pytest.mark.parametrize("name", ["methods", "files"])
def test_a_folder_from_before_probes_is_checked_by_its_series(name, client, monkeypatch):
    shutil.copytree(FORMAT_1 / name, "out")
    change_the_driving(monkeypatch)
    with pytest.raises(ensemble.InputError, match="hyperdiffusion no longer behaves"):
        ensemble.run(EXPERIMENTS[name] | MORE, "out", client=client)


@pytest.mark.parametrize(
    "observations", [{}, {"same_state": False}, {"paths": ["flares.csv"]}], ids=["twin", "other state", "files"]
)
def test_added_members_take_their_observation_set_from_the_folder(observations, client, monkeypatch):
    section = observations if "paths" in observations else EXPERIMENT["observations"] | observations
    experiment = EXPERIMENT | {"observations": section}
    whole = ensemble.run(experiment | MORE, "whole", client=client)
    ensemble.run(experiment, "out", client=client)
    # On another processor, rounding takes the spin-up somewhere else.
    critical = spun_up(plan_of(experiment).lattices[0])
    other = replace(critical, state=critical.state[::-1].copy())
    monkeypatch.setattr(plan, "spun_up", lambda lattice: other)
    grown, anew = (ensemble.run(experiment | MORE, out, client=client) for out in ("out", "anew"))
    assert not anew.table("series").equals(whole.table("series"))
    for name in "series", "analyses", "costs":
        assert grown.table(name).equals(whole.table(name))


@pytest.mark.parametrize("size", [8, 48])
@pytest.mark.parametrize("kind", LATTICES.values())
def test_rounding_does_not_change_a_probe(kind, size, monkeypatch):
    lattice = kind(size=size)
    exact, guess = probe(lattice), kind.first_guess
    assert exact[1][3] != 0, "nothing toppled"
    for seed in range(5):
        errors = 1 + 2e-15 * np.random.default_rng(seed).standard_normal((size, size))
        monkeypatch.setattr(kind, "first_guess", lambda *given, errors=errors: guess(*given) * errors)
        assert agree(exact, probe(lattice))


@pytest.mark.parametrize(
    ("kind", "option"),
    [
        *((Hyperdiffusion, option) for option in ("kick_low", "kick_high", "time_step", "threshold")),
        *((LuHamilton, option) for option in ("kick_low", "threshold")),
        *((Deterministic, option) for option in ("loading", "least_kept", "threshold")),
    ],
)
def test_a_change_of_a_part_in_ten_thousand_does(kind, option):
    assert not agree(probe(kind()), probe(kind(**{option: getattr(kind(), option) * 1.0001})))


def test_history_keeps_each_source_and_a_change_is_noted(begun, client, monkeypatch, capsys):
    first = ensemble.open_results(shutil.copytree(begun, "out")).manifest["history"][0]["source"]
    monkeypatch.setattr(manifest, "source_digest", lambda: "an upgrade")
    ensemble.run(EXPERIMENT, "out", client=client, progress=True)
    assert "source" not in capsys.readouterr().err
    results = ensemble.run(EXPERIMENT | MORE, "out", client=client, progress=True)
    assert f"({first} then, an upgrade now)" in capsys.readouterr().err
    history = [(entry["source"], entry["units_before"]) for entry in results.manifest["history"]]
    assert history == [(first, 0), ("an upgrade", 2), ("an upgrade", 2)]
    assert results.manifest["core_hours"] > ensemble.status(begun).core_hours > 0
