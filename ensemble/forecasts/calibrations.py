"""The calibrations that come with flarepile, each with the skill that it showed on days it was not fitted to."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensemble.forecasts.cases import target_columns
from ensemble.forecasts.skill import Verified, lattice_verdict
from ensemble.records.parsing.goes_classes import OPERATIONAL_FACTOR
from model.forecasting.calibration import Calibration

FILE = Path(__file__).with_name("calibration.json")
SCALES = {"operational": 1.0, "goes-r": OPERATIONAL_FACTOR}
"""The `class_scale` of each. The fluxes are always put on the operational scale, on which the methods were tuned."""
KINDS = {
    "disk": "the whole disk from 60 days of flares",
    "week": "the whole disk from seven days of flares",
    "region": "single regions in the 14 days after their first flare",
}


@dataclass(frozen=True)
class Shipped:
    """The calibration for one kind of record on one flux scale."""

    calibration: Calibration
    skill: pd.DataFrame
    lattice: str
    train: str
    test: str


def load_shipped(kind: str, scale: str) -> Shipped:
    """Return the calibration for one of `KINDS` on one of `SCALES`."""
    content = json.loads(FILE.read_bytes())
    entry = content["calibrations"][f"{kind} {scale}"]
    coefficients = {name: np.array(values) for name, values in entry["coefficients"].items()}
    calibration = Calibration(np.array(entry["climatology"]), coefficients, entry["weights"])
    skill = pd.DataFrame(target_columns()).join(pd.DataFrame(entry["skill"]).fillna(np.nan).apply(pd.to_numeric))
    return Shipped(calibration, skill, entry["lattice"], content["train"], content["test"])


def entry_of(calibration: Calibration, verified: Verified) -> dict[str, Any]:
    """Return a calibration, its skill by class and horizon, and the verdict on the lattice, as the file holds them."""
    scores = verified.scores({"flarepile": calibration.climatology}, calibration.climatology)
    differences = verified.differences()
    added = differences.query("against == 'no-lattice'").filter(like="difference")
    added = added.rename(columns=lambda name: name.replace("difference", "lattice_adds"))
    skill = scores[["cases", "events", "bss", "bss_low", "bss_high"]].join(added)
    return {
        "climatology": calibration.climatology.round(6).tolist(),
        "coefficients": {name: values.round(5).tolist() for name, values in calibration.coefficients.items()},
        "weights": {
            blend: {name: round(weight, 6) for name, weight in weights.items()}
            for blend, weights in calibration.weights.items()
        },
        "skill": {name: [None if pd.isna(each) else each for each in skill[name].round(5).tolist()] for name in skill},
        "lattice": lattice_verdict(differences, calibration.weights["flarepile"]["avalanche"]),
    }
