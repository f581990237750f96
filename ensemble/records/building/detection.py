"""Finds flares in one-minute X-ray flux, by the rule of SWPC's event lists.

A flare starts with the first of four minutes of rising flux, the last at least 1.4 times the first. It peaks at its
highest minute, and ends when the flux has fallen halfway back to where it started. That rule misses gradual flares,
which SWPC lists all the same, so a slow rise counts too if it goes far enough.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ensemble.records.building.contribution import REPORT, Rank, Rows
from ensemble.records.parsing.goes_classes import class_of, on_goes_r_scale
from ensemble.records.parsing.table import Mask

RISE_MINUTES, RISE_FACTOR = 4, 1.4
SLOW_MINUTES, SLOW_FACTOR = 90, 1.8
LEAST_PEAK = 1e-7
"""Below B1 the noise of the older detectors passes for flares."""
PATIENCE = 30
"""The minutes after which a peak stands, if the flux has not passed it."""
SHOULDER = 10
"""A new rise within this many minutes of a peak belongs to the same flare."""
LONGEST_DECAY = 720


def _steep_onsets(minute: NDArray[np.int64], flux: NDArray[np.float64]) -> Mask:
    steps = RISE_MINUTES - 1
    onsets = np.zeros(len(flux), dtype=bool)
    if len(flux) > steps:
        steady = sliding_window_view((np.diff(flux) > 0) & (np.diff(minute) == 1), steps).all(axis=1)
        onsets[:-steps] = steady & (flux[steps:] >= np.maximum(RISE_FACTOR * flux[:-steps], LEAST_PEAK))
    return onsets


def _follow(
    minute: NDArray[np.int64], flux: NDArray[np.float64], steep: Mask, start: int, noticed: int
) -> tuple[int, int, bool]:
    """Return a flare's peak, the sample at which it is over, and whether it had ended by then.

    It has not if the data stop, or if another flare begins in its decay.
    """
    peak = noticed
    for now in range(noticed + 1, len(flux)):
        since = minute[now] - minute[peak]
        if minute[now] - minute[now - 1] > PATIENCE or since > LONGEST_DECAY:
            return peak, now, False
        if flux[now] > flux[peak]:
            if since > PATIENCE:
                return peak, now, False
            peak = now
        elif flux[now] <= (flux[peak] + flux[start]) / 2:
            return peak, now, True
        elif steep[now] and since > SHOULDER:
            return peak, now, False
    return peak, len(flux), False


def _flares(minute: NDArray[np.int64], flux: NDArray[np.float64]) -> Iterator[tuple[int, int, int]]:
    """Yield the samples at which each flare starts, peaks and ends; -1 for an end that was not seen."""
    steep = _steep_onsets(minute, flux)
    lowest = sliding_window_view(np.r_[np.full(SLOW_MINUTES, np.inf), flux[:-1]], SLOW_MINUTES).min(axis=1)
    # A slow rise must hold for three minutes, which a spike does not.
    held = sliding_window_view(np.r_[0, 0, flux], 3).min(axis=1)
    over = 0
    for noticed in np.flatnonzero(steep | (held >= np.maximum(SLOW_FACTOR * lowest, LEAST_PEAK))).tolist():
        if noticed < over:
            continue
        start = top = noticed
        if not steep[noticed]:
            first = max(over, int(np.searchsorted(minute, minute[noticed] - SLOW_MINUTES)))
            start -= int(flux[first : noticed + 1][::-1].argmin())
            if held[noticed] < SLOW_FACTOR * flux[start]:
                continue
            top = start + int(flux[start : noticed + 1].argmax())
        peak, over, ended = _follow(minute, flux, steep, start, top)
        if not steep[noticed] and steep[start:peak].any():
            start += int(steep[start:peak].argmax())
        yield start, peak, over if ended else -1


def find_flares(minutes: Rows) -> Rows:
    """Return the reports of the flares in sorted one-minute means. A peak beside a missing minute is an estimate."""
    minute = minutes["time"].astype("M8[m]").astype(np.int64)
    found = list(_flares(minute, on_goes_r_scale(minutes)))
    starts, peaks, ends = np.array(found, dtype=np.intp).reshape(-1, 3).T
    reports = np.zeros(len(found), REPORT)
    reports["start"], reports["peak"] = minutes["time"][starts], minutes["time"][peaks]
    reports["end"] = np.where(ends >= 0, minutes["time"][ends], np.datetime64("NaT"))
    reports["flux"], reports["operational"] = minutes["flux"][peaks], minutes["operational"][peaks]
    reports["goes_class"] = [class_of(peak) for peak in reports["flux"]]
    reports["peak_estimated"] = np.r_[minute, 0][peaks + 1] - minute[peaks - 1] != 2
    reports["from_flux"], reports["rank"], reports["line"] = True, Rank.FLUX, np.arange(1, len(found) + 1)
    return reports
