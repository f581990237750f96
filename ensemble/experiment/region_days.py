"""The observations of an experiment that forecasts real active regions."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from ensemble.experiment.sections import OneOrMore
from ensemble.records.options import ReadOptions

MOST_PACE = 1e9


class RegionDays(ReadOptions):
    """Active regions of a flare list, each forecast at 00:00 UT of every day on which it qualifies.

    `drivers.count` is 1 unless it is given. `window.steps`, `scoring` and `forecast` do not apply.
    """

    kind: Literal["region-days"] = "region-days"
    """Where the observations come from."""
    paths: Annotated[tuple[str, ...], OneOrMore] = Field(min_length=1)
    """Flare lists that name regions: files, folders or http(s) addresses, which are merged into one record."""
    train: str
    """The days on which forecasts are calibrated, such as `2010-05-01..2013-12-31`. Both ends belong to it."""
    test: str | None = None
    """The days on which they are verified. Leave it out while you choose settings: the training days are then
    cross-validated. It can be added or lengthened later, in the same folder."""
    history_days: float = Field(4, ge=0.5, le=14)
    """How many days before each issue time the lattice is fitted to."""
    least_flares: int = Field(8, ge=1, le=10_000)
    """A region qualifies if it had so many flares of class C or more in those days."""
    pace: Literal["recent", "filtered"] | float = "recent"
    """The lattice's steps in an hour. `recent` makes it flare as often as the region did in those days. `filtered`
    starts from that, and gives each particle a pace of its own. A number fixes the pace for all regions."""
    flaring_share: float = Field(1.0, ge=0.01, le=1)
    """The share of the lattice's avalanches, the largest ones, that stand for flares of class C or more."""
    runs: int = Field(100, ge=1, le=100_000)
    """The free runs in a forecast. A filter with more particles than this runs each once."""

    @field_validator("train", "test", mode="before")
    @classmethod
    def _take_pairs(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return "..".join(map(str, value))
        return value if value is None else str(value)

    @field_validator("pace", mode="before")
    @classmethod
    def _check_pace(cls, value: Any) -> Any:
        try:
            if value in ("recent", "filtered") or 0 < float(value) <= MOST_PACE:
                return value
        except (TypeError, ValueError, OverflowError):
            pass
        raise ValueError(
            f"should be recent, filtered, or steps an hour above 0 and up to {MOST_PACE:,.0f}, not {value!r:.60}"
        )

    @property
    def fixed_pace(self) -> float | None:
        """The steps an hour, if they are the same for all regions."""
        return None if isinstance(self.pace, str) else self.pace
