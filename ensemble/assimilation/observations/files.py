"""Observation sets from flare lists, X-ray flux and energy series."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensemble.assimilation.observations.sets import Kept, ObservationSet
from ensemble.base.errors import InputError
from ensemble.experiment import Setting
from ensemble.experiment.sections import Files
from ensemble.records import Record, is_series, read_record, read_series
from ensemble.records.inputs.sources import shown
from model.cost import Observed
from model.driver import Driver
from model.kernels.arrays import Floats
from model.scoring.classes import energy_of_flux
from model.spinup import Critical, draw_state

REGION_REACH = pd.Timedelta(days=15)
"""A region crosses the disk in two weeks, so a flare further than this from its median flare is not its own."""


@dataclass(frozen=True)
class SeriesSource:
    """A user's energy series."""

    label: str
    energies: Floats

    def describe(self) -> dict[str, Any]:
        """Return what the manifest says of this set."""
        return {"label": self.label}

    def binned(self, setting: Setting) -> Floats:
        """Return the series, which holds either a value for each bin or one for each step, as bins."""
        count = len(self.energies)
        if count not in (setting.bins, setting.steps):
            raise InputError(
                f"{self.label} has {count:,} values, but the window has {setting.steps:,} steps in {setting.bins:,} "
                f"bins. If each value is a bin, set window.steps to {count * setting.bin_width}; "
                f"if each is a step, set it to {count}."
            )
        return self.energies.reshape(setting.bins, -1).mean(axis=1)


@dataclass(frozen=True)
class SunSource:
    """The part of a record that belongs to one region, or to the whole disk, over one span of time."""

    record: Record
    region: int | None
    start: pd.Timestamp
    end: pd.Timestamp

    @property
    def label(self) -> str:
        return f"region {self.region}" if self.region else "whole disk"

    def describe(self) -> dict[str, Any]:
        """Return what the manifest says of this set."""
        span = {"start": self.start.isoformat(), "end": self.end.isoformat()}
        return {"label": self.label, "region": self.region, **span, "flares": len(self.record.flares)}

    def binned(self, setting: Setting) -> Floats:
        """Return each bin's largest flare or flux in model units: 0 if it was quiet, NaN if it was not covered."""
        flares, samples = self.record.flares, self.record.flux
        edges = pd.date_range(self.start, self.end, periods=setting.bins + 1, unit="us")
        largest = np.where(self.record.covered(edges), 0.0, np.nan)
        for times, fluxes in (flares["peak"], flares["flux"]), (samples["time"], samples["flux"]):
            np.fmax.at(largest, edges.searchsorted(times, side="right") - 1, fluxes.to_numpy(float).clip(0))
        if np.isnan(largest).all():
            raise InputError(f"the files cover none of the time from {self.start:%F %R} to {self.end:%F %R}")
        return energy_of_flux(largest, setting.lattice.scales.c_class)


@dataclass(frozen=True)
class Reading:
    """What the files of an experiment gave."""

    sources: list[SeriesSource | SunSource] = field(default_factory=list)
    """One for each observation set."""
    inputs: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file."""
    notes: list[str] = field(default_factory=list)


def read_files(options: Files) -> Reading:
    series = [path for path in options.paths if is_series(path, options)]
    if not series:
        return _read_sun(options)
    if len(series) < len(options.paths):
        raise InputError(f"{series[0]} is an energy series, and cannot be in one experiment with flare records")
    if options.regions or options.start or options.end:
        raise InputError(f"{series[0]} is an energy series, which has no regions or dates: leave those keys out")
    reading = Reading()
    for path in series:
        read = read_series(path, options)
        reading.sources.append(SeriesSource(Path(shown(path)).name, read.energy))
        reading.inputs.update(read.inputs)
        reading.notes.extend(read.notes)
    return reading


def _read_sun(options: Files) -> Reading:
    whole = read_record(options.paths, options)
    reading = Reading([], whole.inputs, list(whole.notes))
    for asked in options.regions or (None,):
        record = whole.select(region=asked).select(start=options.start, end=options.end)
        peaks, region = record.flares["peak"], None
        if peaks.empty and (asked or record.coverage.empty):
            span = f"from {options.start or 'their start'} to {options.end or 'their end'}"
            raise InputError(f"{f'region {asked} has' if asked else 'the files have'} no flares {span}")
        if asked:
            region = int(record.flares["region"].iloc[0])
            peaks = peaks[(peaks - peaks.iloc[len(peaks) // 2]).abs() <= REGION_REACH]
            first, last = peaks.min().floor("D"), peaks.max().floor("D") + pd.Timedelta(days=1)
        else:
            first, last = record.coverage["start"].min(), record.coverage["end"].max()
            last = last if peaks.empty else max(last, peaks.max() + pd.Timedelta(minutes=1))
        start, end = pd.Timestamp(options.start or first), pd.Timestamp(options.end or last)
        source = SunSource(record.select(start=start, end=end), region, start, end)
        strays = len(record.flares) - len(source.record.flares)
        left_out = f"; {strays} more, weeks away from the rest, are left out" if strays else ""
        reading.notes.append(
            f"{source.label}: {len(source.record.flares):,} flares, {start:%F %R} to {end:%F %R} UT{left_out}"
        )
        reading.sources.append(source)
    return reading


def set_from_file(
    options: Files, setting: Setting, index: int, critical: Critical, binned: Floats, kept: Kept | None = None
) -> ObservationSet:
    """Give a binned series a critical state for its members to start from, unless the folder has `kept` both."""
    if kept:
        binned, initial = kept.observed, kept.initial
    else:
        initial = draw_state(setting.lattice, critical, Driver.named("state", options.seed, index))
    return ObservationSet(index, Observed(binned, np.zeros_like(binned), setting.bin_width), critical, initial)
