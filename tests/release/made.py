"""The calls that wrote the folders in `format-1`. Never write those again: add folders at each release."""

from pathlib import Path

import pandas as pd

import ensemble
from ensemble.execution.performing import perform
from ensemble.physics.validation.plan import Plan
from ensemble.physics.validation.work import Validation
from tests.model.forecasting.sun import flares
from tests.release.own import Lowered, Sandpile

FORMAT_1 = Path(__file__).with_name("format-1")
SMALL = {"size": 16, "time_step": 2.7e-3, "kick_low": -27e-5, "kick_high": 108e-5}
PARTICLE = {"name": "particle", "particles": 20}
EXPERIMENTS = {
    "methods": {
        "model": SMALL,
        "window": {"steps": 2000, "bin_width": 50},
        "observations": {"count": 2},
        "drivers": {"count": 1},
        "scoring": {"thresholds": [2, 8], "match_window": 100},
        "methods": [
            {"name": "4dvar", "iterations": 3},
            {"name": "random", "iterations": 3},
            {"name": "progressive", "candidates": 16},
            PARTICLE,
        ],
    },
    "lattices": {
        "model": [{"kind": "lu-hamilton", "size": 12}, {"kind": "deterministic", "size": 12}],
        "observations": {"count": 1, "noise": 0.01, "gaps": 0.1, "same_state": False},
        "drivers": {"count": 1},
        "methods": [PARTICLE],
        "forecast": {"leads": 2, "runs": 10},
    },
    "files": {
        "model": SMALL,
        "window": {"steps": 2000, "bin_width": 50},
        "observations": {"paths": ["flares.csv"], "start": "2010-02-01", "end": "2010-02-20"},
        "drivers": {"count": 1},
        "methods": [PARTICLE],
    },
    # These, `sizes` and `submitted` are of the second release.
    "region-days": {
        "model": {"kind": "deterministic", "size": 12},
        "observations": {
            "paths": ["flares.csv"],
            "train": "2010-01-03..2010-02-20",
            "test": "2010-02-24..2010-03-20",
            "least_flares": 4,
            "runs": 10,
        },
        "methods": [{"name": "particle", "particles": 10}],
    },
    "surrogates": {
        "model": SMALL,
        "window": {"steps": 1000, "bin_width": 50},
        "observations": {"count": 1, "surrogates": 2},
        "drivers": {"count": 1},
        "scoring": {"thresholds": [2, 8], "match_window": 100, "one_to_one": True},
        "methods": [{"name": "progressive", "candidates": 8, "cycle": 10}, {"name": "anneal", "evaluations": 10}],
    },
    "own-code": {
        "model": Sandpile(size=8),
        "observations": {"count": 2},
        "drivers": {"count": 1},
        "methods": [Lowered()],
    },
}
SUBMITTED = EXPERIMENTS["files"] | {"drivers": {"count": 4}}
"""It was sent over SSH. One member had been fetched, and two were done there, when its folders were copied."""
SIZES = {"model": "lu-hamilton", "sizes": [10, 14], "replicas": 2, "steps": 10_000}
NAMES = [*EXPERIMENTS, "simulate", "sizes", "validate", "hindcast"]


def write_flares():
    history = flares(3, 80)
    table = {"peak": pd.to_datetime(history.peak, unit="s"), "flux": history.flux, "region": history.region}
    pd.DataFrame(table).to_csv("flares.csv", index=False)


def make(name, out, client):
    """Run or resume one of `NAMES`. It writes its input file into the working folder."""
    write_flares()
    if name == "simulate":
        return ensemble.simulate(SMALL, steps=20_000, out=out, seed=3, series=True, snapshot_every=10_000)
    if name == "sizes":
        return ensemble.simulate(**SIZES, out=out, client=client)
    if name == "validate":
        return perform(Validation(Plan(model=SMALL, steps=100_000)), out, client=client)
    if name == "hindcast":
        periods = {"train": "2010-01-03..2010-03-05", "test": "2010-03-06..2010-03-15"}
        return ensemble.hindcast("flares.csv", out=out, client=client, **periods)
    return ensemble.run(EXPERIMENTS[name], out, client=client)
