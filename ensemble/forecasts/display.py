"""One forecast in words and small tables, for the terminal and for a notebook alike."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from ensemble.base.text_tables import Sheet, estimated
from model.forecasting.history import CLASSES, HORIZONS

if TYPE_CHECKING:
    from ensemble.forecasts.forecasting import Forecast


def heading(found: "Forecast") -> str:
    """Say what is forecast, and when."""
    scope = "the whole disk" if found.region is None else f"region {found.region}"
    return f"Forecast for {scope}, issued {found.issued:%Y-%m-%d %H:%M} UT, with classes on the {found.scale} scale."


def sheets(found: "Forecast") -> Iterator[Sheet]:
    """Yield each probability beside its control and its skill, and then any regions' probabilities."""
    usual = found.methods[found.methods["method"] == "climatology"]["probability"]
    rows = [
        [
            f"{row['flare_class']}1.0 or more",
            f"{row['horizon_hours']} h",
            _percent(row["probability"]),
            _percent(rate),
            estimated(row, "bss"),
        ]
        for row, rate in zip(found.probabilities.to_dict("records"), usual, strict=True)
    ]
    yield Sheet("", ["flare", "within", "probability", "climatology", "Brier skill score (95%)"], rows)
    if found.regions is not None:
        targets = [(letter, hours) for letter in CLASSES for hours in HORIZONS if letter != "C" or hours == HORIZONS[0]]
        rows = [
            [
                "whole disk" if pd.isna(row["region"]) else str(row["region"]),
                f"{row['flares']:,}",
                row["largest"] if row["flares"] else "-",
                *(_percent(row[f"{letter.lower()}_{hours}h"]) for letter, hours in targets),
            ]
            for row in found.regions.to_dict("records")
        ]
        header = ["region", "flares", "largest", *(f"{letter} {hours} h" for letter, hours in targets)]
        yield Sheet("By region, with the flares of the last 3 days", header, rows)


def _percent(probability: float) -> str:
    return "<0.1%" if probability < 0.001 else ">99.9%" if probability > 0.999 else f"{probability:.1%}"
