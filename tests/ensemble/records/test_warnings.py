"""A skipped X flare is shown by every command that rests on the list, even with no progress display."""

import pytest
from typer.testing import CliRunner

import ensemble
from benchmarks.regions import lattice_flares, period
from ensemble.cli import app
from ensemble.cli.working import print_summary
from ensemble.forecasts import cases
from model.forecasting.particles import Filter
from model.lattices import Deterministic
from tests.ensemble.forecasts.conftest import catalogue  # noqa: F401
from tests.ensemble.records.typed import CATALOGUE


@pytest.fixture
def spoiled(tmp_path):
    """Save a list with one more row, whose class has a letter for a digit."""

    def write(text):
        header, first, *_ = text.splitlines()
        row = [
            ("X2O" if name in ("flux", "goes_class") else cell)
            for name, cell in zip(header.split(","), first.split(","), strict=True)
        ]
        (tmp_path / "flares.csv").write_text(text + ",".join(row) + "\n")
        return str(tmp_path / "flares.csv")

    return write


def shows_the_row(printed):
    printed = " ".join(printed.split())
    return "skipped 1 row that may hold an M or X flare" in printed and "X2O" in printed


def summary(results, capsys):
    capsys.readouterr()
    print_summary(results)
    return "".join(capsys.readouterr())


def test_forecast(spoiled, catalogue):  # noqa: F811
    file = spoiled(catalogue.to_csv(index=False))
    assert shows_the_row(CliRunner().invoke(app, ["forecast", file, "--at", "2010-03-01"]).stderr)


def test_hindcast(spoiled, catalogue, client, tmp_path, capsys, monkeypatch):  # noqa: F811
    monkeypatch.setattr(cases, "FILTER", Filter(particles=10))
    periods = {"train": "2010-01-03..2010-03-05", "test": "2010-03-06..2010-04-10"}
    results = ensemble.hindcast(spoiled(catalogue.to_csv(index=False)), **periods, out=tmp_path / "out", client=client)
    assert shows_the_row(summary(results, capsys))


@pytest.mark.parametrize("kind", ["files", "region-days"])
def test_run(spoiled, kind, client, tmp_path, capsys):
    lattice = Deterministic(size=16)
    observations = {"kind": kind, "paths": [spoiled(CATALOGUE)]}
    if kind == "region-days":
        spoiled(lattice_flares(lattice, 2000.0, 6, seed=0).to_csv(index=False))
        observations |= {"train": period(0, 6), "pace": 2000.0, "runs": 10, "history_days": 2, "least_flares": 4}
    experiment = {"model": lattice, "window": {"bin_width": 10_000} if kind == "region-days" else {}}
    experiment |= {
        "observations": observations,
        "drivers": {"count": 1},
        "methods": [{"name": "particle", "particles": 10}],
    }
    assert shows_the_row(summary(ensemble.run(experiment, tmp_path / "out", client=client), capsys))
