"""One small ensemble, on flares that a lattice made: six regions to train on, and six to test on."""

import pytest

import ensemble
from benchmarks.regions import lattice_flares, period
from model.lattices import Deterministic

LATTICE, PACE = Deterministic(size=16), 2000.0


@pytest.fixture(scope="session")
def flares():
    return lattice_flares(LATTICE, PACE, 12, seed=0)


@pytest.fixture(scope="session")
def experiment(flares, tmp_path_factory):
    """Return the experiment, for any flare list and with any changes to its observations."""

    def make(table=flares, **changes):
        path = tmp_path_factory.mktemp("list") / "flares.csv"
        table.to_csv(path, index=False)
        observations = {"kind": "region-days", "paths": [path], "train": period(0, 6), "test": period(6, 12)}
        observations |= {"pace": PACE, "runs": 30, "history_days": 2, "least_flares": 4}
        methods = [{"name": "particle", "particles": 30}]
        return {"model": LATTICE, "window": {"bin_width": 10_000}, "observations": observations | changes} | {
            "methods": methods
        }

    return make


@pytest.fixture(scope="session")
def results(experiment, client, tmp_path_factory):
    return ensemble.run(experiment(), tmp_path_factory.mktemp("regions") / "out", client=client)
