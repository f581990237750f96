"""The shipped calibration was fitted to what the evidence was then. These tests notice if the evidence has moved.

If one fails after a change that you meant, run `python -m ensemble.forecasts.recalibrate`, bring docs/forecasts.md up
to date, and only then put the new figures here. The calibrations of earlier releases still need the old evidence.
"""

from functools import cache

import numpy as np
import pytest

from ensemble.forecasts import calibrations, cases
from model.forecasting import avalanches
from model.forecasting.evidence import COLUMNS, gather
from model.forecasting.history import DAY
from model.forecasting.views import disk_view
from tests.model.forecasting.sun import EPOCH, flares

EVIDENCE = {
    "persistence": 0.444444444,
    "recent_flares": 22.7222222,
    "recent_days": 12.9583333,
    "log_flares_6h": 1.49007178,
    "log_flux_6h": 2.21769462,
    "log_flares_24h": 1.11695645,
    "log_flux_24h": 2.49558687,
    "log_flares_96h": 1.00665437,
    "log_flux_96h": 2.67061714,
    "log_flares_648h": 1.57186303,
    "log_flux_648h": 3.35027652,
    "loading": 0.38400376,
    "avalanche": 0.374741844,
}
"""The mean of each column over the days, classes and horizons of the made-up record below."""


@pytest.mark.parametrize("name", [None, "2010-2013"])
def test_every_calibration_has_verified_skill_with_todays_settings(name):
    content = calibrations.read_shipped(name)
    assert content["filter"] == cases.FILTER.model_dump()
    for kind in calibrations.KINDS:
        for scale in cases.SCALES:
            skill = calibrations.shipped_for(content, kind, scale).skill
            assert (skill.query("flare_class != 'X'")["bss_low"] > 0).all()


def test_the_evidence_is_what_it_was_when_the_calibration_was_fitted(monkeypatch):
    # The lattice's whole free run magnifies a processor's last bit until the states are others. Its start does not.
    monkeypatch.setattr(avalanches, "_STATES", 4)
    monkeypatch.setattr(avalanches, "climate", cache(avalanches.climate.__wrapped__))
    history, issued = flares(3, 20), EPOCH + DAY * np.arange(8, 20, 2)
    evidence = gather([disk_view(history, time) for time in issued], issued, cases.FILTER)
    found = dict(zip(COLUMNS, evidence.mean(axis=(0, 1, 2)).tolist(), strict=True))
    assert found == pytest.approx(EVIDENCE, rel=1e-6), __doc__
