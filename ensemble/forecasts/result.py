"""One forecast, and how it is put in words and small tables for the terminal and for a notebook alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import pandas as pd

from ensemble.base.text_tables import Sheet, estimated
from ensemble.forecasts.times import years_in_words
from model.forecasting.history import CLASSES, HORIZONS


@dataclass(frozen=True, eq=False)
class Forecast:
    """The chance of a flare of each class or more within each horizon, with what it rests on. `forecast` makes it."""

    issued: pd.Timestamp
    """The issue time, from which the horizons count."""
    region: int | None
    """None for the whole disk."""
    scale: str
    """The flux scale that the classes are on: `operational` (GOES 15 and earlier) or `goes-r`."""
    probabilities: pd.DataFrame
    """`flare_class`, `horizon_hours` and `probability`; then how such forecasts verified: on how many `cases` and
    `events`, their Brier skill score `bss`, and what the `lattice_adds` to it, each with `_low` and `_high`."""
    methods: pd.DataFrame
    """`method`, `flare_class`, `horizon_hours` and `probability`, for the references and the filters too."""
    covered_days: float
    """How much of a record was used."""
    flares: int
    """How many flares were used."""
    record_end: pd.Timestamp
    """Where the record ends, or the issue time if that is earlier."""
    age_hours: float
    """From there to the time asked for, or else to now."""
    verification: str
    """What the skill was measured on."""
    lattice: str
    """What the lattice adds, in words."""
    notes: tuple[str, ...]
    """The warnings, and those notes on the reading that concern the days that were used."""
    all_notes: tuple[str, ...] = ()
    """The same, with the whole account of the reading."""
    regions: pd.DataFrame | None = None
    """If asked for, a row for the whole disk, whose `region` is null, and one for each region that is flaring: its
    `flares` of the last 3 days, the class of the `largest`, and the probabilities `c_24h` to `x_72h`."""
    regions_verification: str | None = None
    """What the skill of the regions' forecasts was measured on, and what it is."""
    calibration: str = ""
    """The name of the calibration, by which the forecast can be repeated in a later release."""
    calibration_years: tuple[int, ...] = ()
    """The years that it was fitted on."""
    in_sample: bool = False
    """Whether the issue time lies within them, so that the calibration has seen what followed."""

    def __repr__(self) -> str:
        tables = [pd.DataFrame(sheet.rows, columns=sheet.header) for sheet in sheets(self)]
        return "\n".join(
            [heading(self), provenance(self), *(table.to_string(index=False) for table in tables), *self._warnings]
        )

    def _repr_html_(self) -> str:
        tables = [pd.DataFrame(sheet.rows, columns=sheet.header).to_html(index=False) for sheet in sheets(self)]
        first, *rest = (f"<p>{escape(line)}</p>" for line in (f"{heading(self)} {provenance(self)}", *self._warnings))
        return "".join([first, *tables, *rest])

    @property
    def _warnings(self) -> list[str]:
        return [note for note in self.notes if note.startswith("warning")]


def heading(found: Forecast) -> str:
    """Say what is forecast, and when."""
    scope = "the whole disk" if found.region is None else f"region {found.region}"
    return f"Forecast for {scope}, issued {found.issued:%Y-%m-%d %H:%M} UT, with classes on the {found.scale} scale."


def provenance(found: Forecast) -> str:
    """Name the calibration and its years, and say if the forecast is among them."""
    within = " This day lies within those years, so the calibration has seen what followed." * found.in_sample
    return f"Calibration {found.calibration}, fitted on {years_in_words(found.calibration_years)}.{within}"


def sheets(found: Forecast) -> Iterator[Sheet]:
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
