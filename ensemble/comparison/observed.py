"""The regions of a flare list that have enough flares to be measured."""

import hashlib
import re
from dataclasses import dataclass

import numpy as np

from ensemble.base.errors import InputError
from ensemble.base.phrases import counted, listed
from ensemble.forecasts.cases import history_of
from ensemble.records import Record
from ensemble.records.parsing.goes_classes import EXPONENTS
from model.comparison.observer import Survey
from model.comparison.signature import STATISTICS, Regions, Signature
from model.forecasting.history import DAY, HOUR
from model.kernels.arrays import Floats, Integers
from model.statistics.fits import fit
from model.statistics.histogram import EDGES, Histogram, block_of
from model.statistics.ranges import LEAST_BINS

FEWEST_REGIONS = 10
MOST_FLARES, MOST_IN_A_REGION = 200_000, 5_000
_FEWEST_FITTED = 50
LONGEST_WAIT_DAYS = 30
"""A region is in view for two weeks, so after a longer silence its number stands for another, or is a slip."""


def flux_of(goes_class: str) -> float:
    """Return the flux of a class such as `C3`, or raise `ValueError`."""
    found = re.fullmatch(r"([ABCMX])(\d{1,2}(?:\.\d+)?)?", goes_class.upper(), re.ASCII)
    if not found or not float(found[2] or 1):
        raise ValueError(f"should be a GOES class, such as C1 or M2.5, not {goes_class!r:.60}")
    return float(found[2] or 1) * 10.0 ** EXPONENTS[found[1]]


@dataclass(frozen=True)
class RealList:
    """The regions, and what is measured of them."""

    numbers: list[int]
    regions: Regions
    survey: Survey
    signature: Signature
    flux_index: tuple[float, float] | None
    """The power-law index of all the list's fluxes from M1 to X4, and its error."""
    notes: list[str]

    @classmethod
    def of(cls, record: Record, least_class: str, least_flares: int) -> "RealList":
        """Choose the regions, and refuse a list that has too few."""
        history = history_of(record)
        if not history.region.any():
            raise InputError(
                "no flare in this record names its region, and compare needs them. If the list has such a column "
                "under another name, give it as in --column region=NAME"
            )
        large = history.only(history.at_least(flux_of(least_class)))
        order = np.lexsort((large.flux, large.peak, large.region))
        order = order[large.region[order] > 0]
        another = np.diff(large.region[order]) != 0
        silent = ~another & (np.diff(large.peak[order]) > LONGEST_WAIT_DAYS * DAY)
        groups = np.split(order, 1 + np.flatnonzero(another | silent))
        rule = f"{least_flares:,} or more flares of class {least_class} or more"
        if len(chosen := [each for each in groups if len(each) >= least_flares]) < FEWEST_REGIONS:
            raise InputError(
                f"the list has {counted(len(chosen), 'region')} with {rule}, and compare needs {FEWEST_REGIONS}. The "
                f"busiest has {max(map(len, groups)):,}. Give a longer list, or lower --least-flares or --least-class."
            )
        numbers, peaks = [int(large.region[each[0]]) for each in chosen], [large.peak[each] for each in chosen]
        regions = Regions.of([((at - at[0]) / HOUR, large.flux[each]) for at, each in zip(peaks, chosen, strict=True)])
        _check_sizes(regions, numbers)
        signature = Signature.of(regions)
        each_statistic = zip(STATISTICS, signature.estimates(), strict=True)
        if undefined := [name for name, estimate in each_statistic if np.isnan(estimate.low)]:
            raise InputError(
                f"{listed(undefined)} cannot be measured on this list: in nearly all regions the fluxes or the waits "
                "are all equal, or the flares are too few (--least-flares)"
            )
        notes = [f"{counted(len(chosen), 'region')} have {rule}, {len(regions.hours):,} in all"]
        if unnamed := int((large.region <= 0).sum()):
            notes.append(f"left out, since no region is named: {counted(unnamed, 'flare')} of those classes")
        if split := np.unique(large.region[order][1:][silent]).tolist():
            names = listed([*map(str, split)])
            notes.append(f"taken as another region after {LONGEST_WAIT_DAYS} days without a flare: {names}")
        survey = Survey.of(regions, _gaps(peaks, history.spans))
        return cls(numbers, regions, survey, signature, _flux_index(history.flux), notes)

    @property
    def shown(self) -> int:
        """The place of the region that the figures show: the busiest."""
        return int(self.regions.counts.argmax())

    def digest(self) -> str:
        """Return a fingerprint of all that the results depend on."""
        return hashlib.sha256(b"".join(each.tobytes() for each in (*self.regions, self.survey.gaps))).hexdigest()[:16]


def _check_sizes(regions: Regions, numbers: list[int]) -> None:
    busiest = int(regions.counts.argmax())
    if len(regions.hours) > MOST_FLARES or regions.counts[busiest] > MOST_IN_A_REGION:
        raise InputError(
            f"the regions have {len(regions.hours):,} flares, {regions.counts[busiest]:,} of them in region "
            f"{numbers[busiest]}. The limits are {MOST_FLARES:,} and {MOST_IN_A_REGION:,}: raise --least-class"
        )
    for index in np.flatnonzero(regions.hours[regions.bounds[1:] - 1] == 0):
        raise InputError(f"all the flares of region {numbers[index]} peak at one time, so it has no waits to measure")


def histogram_of(sizes: Floats) -> Histogram:
    histogram = Histogram(discrete=False)
    histogram.add(sizes, block_of(np.arange(len(sizes)), len(sizes)))
    return histogram


def _flux_index(fluxes: Floats) -> tuple[float, float] | None:
    histogram = histogram_of(fluxes * (1 + 1e-9))
    bins = range(*np.searchsorted(EDGES, [0.99e-5, 3.9e-4]))
    counts = histogram.counts[:, bins]
    if counts.sum() < _FEWEST_FITTED or np.count_nonzero(counts.sum(axis=0)) < LEAST_BINS:
        return None
    return (found := fit(histogram, "power", "likelihood", bins)) and (found.exponent, found.error)


def _gaps(peaks: list[Integers], spans: Integers) -> Floats:
    """Return the holes in the coverage that fall within each region, in hours since its first peak."""
    starts, ends = spans[:-1, 1], spans[1:, 0]
    rows = [
        (index, (starts[gap] - at[0]) / HOUR, (ends[gap] - at[0]) / HOUR)
        for index, at in enumerate(peaks)
        for gap in np.flatnonzero((starts < at[-1]) & (ends > at[0]))
    ]
    return np.array(rows, np.float64).reshape(-1, 3)
