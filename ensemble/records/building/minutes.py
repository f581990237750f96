"""From samples of X-ray flux to one series of one-minute means."""

import numpy as np
from numpy.typing import NDArray

from ensemble.base.phrases import counted
from ensemble.records.building.contribution import MINUTE_MEAN, Rows
from ensemble.records.notes import Account
from ensemble.records.parsing.times import Instants

COARSEST_SECONDS = 3600


def cadence(times: Instants) -> float:
    """Return the usual number of seconds between samples. A lone sample is taken for a minute's."""
    steps = np.diff(np.unique(times[~np.isnat(times)])) / np.timedelta64(1, "s")
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 60.0


def minute_means(times: Instants, flux: NDArray[np.float64], operational: bool, seconds: float) -> Rows:
    """Return the mean in each clock minute of good samples, which come every `seconds` where none is missing."""
    minutes, index, counts = np.unique(times.astype("M8[m]").astype(np.int64), return_inverse=True, return_counts=True)
    means = np.bincount(index, flux, len(minutes)) / counts
    whole = counts * seconds >= 30
    if seconds > 90 and len(minutes):
        # A coarser sample is the mean of the minutes that follow it.
        following = np.r_[np.diff(minutes), COARSEST_SECONDS]
        lengths = np.minimum(following, round(seconds / 60))
        offsets = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        minutes, means = np.repeat(minutes, lengths) + offsets, np.repeat(means, lengths)
        whole = np.zeros(len(minutes), dtype=bool)
    rows = np.zeros(len(minutes), MINUTE_MEAN)
    rows["time"], rows["flux"], rows["operational"], rows["whole"] = minutes.astype("M8[m]"), means, operational, whole
    return rows


def combine(minutes: Rows, account: Account) -> Rows:
    """Return one mean a minute. Where inputs overlap: a whole minute, then the GOES-R scale, then the higher flux."""
    minutes = minutes[np.lexsort((-minutes["flux"], minutes["operational"], ~minutes["whole"], minutes["time"]))]
    first = np.ones(len(minutes), dtype=bool)
    first[1:] = minutes["time"][1:] != minutes["time"][:-1]
    if not first.all():
        account.say(f"merged: {counted(int((~first).sum()), 'minute')} of flux that another input or satellite has too")
    return minutes[first]
