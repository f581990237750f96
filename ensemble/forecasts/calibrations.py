"""The calibrations that come with flarepile, each with the skill that it showed on days it was not fitted to."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensemble.base.errors import InputError
from ensemble.base.phrases import listed
from ensemble.forecasts.cases import target_columns
from ensemble.forecasts.skill import Verified, lattice_verdict
from ensemble.forecasts.times import Period, timestamp, years_in_words
from model.forecasting.calibration import Calibration

FILE = Path(__file__).with_name("calibration.json")
"""The calibration that a forecast takes by default."""
EARLIER = sorted(FILE.parent.glob("calibration-*.json"))
"""Those of earlier releases. They never change, so that a published forecast can be repeated."""
OWN = "own"
"""The name of a calibration that was given none."""
KINDS = {
    "disk": "the whole disk from 60 days of flares",
    "week": "the whole disk from seven days of flares",
    "region": "single regions in the 14 days after their first flare",
}


@dataclass(frozen=True)
class Shipped:
    """The calibration for one kind of record on one flux scale."""

    name: str
    calibration: Calibration
    skill: pd.DataFrame
    lattice: str
    fitted: Period
    years: tuple[int, ...]
    """The years of that period in which there were cases to fit on."""
    verified: str
    """What the skill was measured on."""
    capped: bool
    """Whether a region's probabilities are held to the whole disk's."""


def read_shipped(name: str | None) -> dict[str, Any]:
    """Return the content of a calibration's file, by its name or else the default one."""
    contents = [json.loads(file.read_bytes()) for file in ([FILE] if name is None else [FILE, *EARLIER])]
    named = {content.setdefault("name", OWN): content for content in contents}
    if name is not None and (not isinstance(name, str) or name not in named):
        raise InputError(f"there is no calibration {name!r:.60}; there are {listed(list(named))}")
    return contents[0] if name is None else named[name]


def shipped_for(content: dict[str, Any], kind: str, scale: str) -> Shipped:
    """Return a file's calibration for one of `KINDS` on one of `SCALES`."""
    entry = content["calibrations"][f"{kind} {scale}"]
    coefficients = {name: np.array(values) for name, values in entry["coefficients"].items()}
    calibration = Calibration(np.array(entry["climatology"]), coefficients, entry["weights"])
    skill = pd.DataFrame(target_columns()).join(pd.DataFrame(entry["skill"]).fillna(np.nan).apply(pd.to_numeric))
    fitted = Period.read(entry.get("fitted", content["train"]), "train")
    years = entry.get("years") or range(timestamp(fitted.start).year, timestamp(fitted.end - 1).year + 1)
    if rolling := content.get("rolling", False):
        verified = f"over {years_in_words(entry['verified'])}, each year forecast from earlier years alone"
    else:
        verified = f"over {content['test']}, fitted on {content['train']}"
    return Shipped(content["name"], calibration, skill, entry["lattice"], fitted, tuple(years), verified, rolling)


def entry_of(calibration: Calibration, verified: Verified, lattice_weight: float) -> dict[str, Any]:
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
            blend: {name: np.round(weight, 6).tolist() for name, weight in weights.items()}
            for blend, weights in calibration.weights.items()
        },
        "skill": {name: [None if pd.isna(each) else each for each in skill[name].round(5).tolist()] for name in skill},
        "lattice": lattice_verdict(differences, lattice_weight),
    }
