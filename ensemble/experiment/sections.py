"""The sections of an experiment that steer the service rather than a lattice or a method."""

from datetime import UTC, date, datetime, time, timedelta
from os import PathLike
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ensemble.records.options import ReadOptions
from ensemble.records.parsing.arguments import parse_region, parse_time
from model.options import Options, added


def _listed(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(each, bool) for each in values):
        raise ValueError("cannot hold true or false")
    return [str(each) if isinstance(each, PathLike) else each for each in values]


MOST_PACE = 1e9
Seed = Annotated[int, Field(ge=0, lt=2**128)]
OneOrMore = BeforeValidator(_listed)


class Window(Options):
    """The stretch of time that is assimilated."""

    steps: int | None = Field(None, ge=1, le=10**10)
    """Its length. The default is the lattice's own: 10,000 for `hyperdiffusion`."""
    bin_width: int | None = Field(None, ge=1)
    """The steps in a bin, which must divide the window. The default is the lattice's own: 100 for `hyperdiffusion`."""


class SurrogateOptions(Options):
    """How observations are reordered, to test whether their order matters to a fit."""

    surrogates: int = added(0, ge=0, le=999)
    """Also fit so many copies of each set with its bins shuffled, and as many with blocks of bins shuffled. One record
    needs 19 to reach p = 0.05."""
    surrogate_block: int | None = added(None, ge=2)
    """The bins in one of those blocks. The default is a tenth of the window."""


class Synthetic(SurrogateOptions):
    """Observations that a lattice makes: a twin experiment."""

    kind: Literal["synthetic"] = "synthetic"
    """Where the observations come from."""
    count: int = Field(10, ge=1, le=1_000_000)
    """How many observation sets. Each has a critical state and a driver of its own."""
    seed: Seed = 1
    """Seeds the states, the true drivers, the noise and the gaps."""
    noise: float = Field(0.0, ge=0, le=1e30)
    """The standard deviation of Gaussian noise on each bin, in energy units. The cost is weighted to match."""
    relative_noise: float = Field(0.0, ge=0, le=10)
    """More noise, as a share of the bin's energy (of a C1 flare's, at least). The two add in quadrature."""
    gaps: float = Field(0.0, ge=0, le=0.9)
    """The share of the bins that are missing."""
    gap_length: int = Field(5, ge=1)
    """The bins in one gap."""
    same_state: bool = True
    """Whether members start from the truth's state, as in the paper, or from another critical state."""
    truth: dict[str, Any] = Field(default_factory=dict)
    """Options of `model` in which the truth differs, such as `{kick_high: 5e-5}`. It then has a state of its own."""


class Files(SurrogateOptions, ReadOptions):
    """Observations from flare lists, X-ray flux or energy series."""

    kind: Literal["files"] = "files"
    """Where the observations come from."""
    paths: Annotated[tuple[str, ...], OneOrMore] = Field(min_length=1)
    """Files, folders or http(s) addresses. Records are merged into one; each energy series is a set of its own."""
    regions: Annotated[tuple[Annotated[int, BeforeValidator(parse_region)], ...], OneOrMore] = ()
    """NOAA active regions, such as `12673` or `AR12673`, each one observation set. With none, it is the whole disk."""
    start: datetime | None = None
    """The start of the span that is divided into bins, in UT. By default, that of the record or the region."""
    end: datetime | None = None
    """The end of the span. A date alone means the end of that day."""
    seed: Seed = 1
    """Seeds the critical state from which each set's members start."""

    @field_validator("start", "end", mode="before")
    @classmethod
    def _take_whole_days(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str | int | float):
            value = parse_time(value)
        if type(value) is date:
            return datetime.combine(min(value, date(9999, 12, 30)), time()) + timedelta(days=info.field_name == "end")
        return value

    @field_validator("start", "end")
    @classmethod
    def _take_as_universal_time(cls, value: datetime | None) -> datetime | None:
        try:
            return value and value.replace(tzinfo=value.tzinfo or UTC).astimezone(UTC)
        except OverflowError:
            raise ValueError("is outside the calendar, once it is put in UT") from None

    @model_validator(mode="after")
    def _check_selection(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError("start must come before end")
        if len(set(self.regions)) < len(self.regions):
            raise ValueError("regions lists a region twice")
        return self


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


class Drivers(Options):
    """The members' own sequences of random kicks."""

    count: int = Field(10, ge=1, le=1_000_000)
    """How many. Each meets every observation set."""
    seed: Seed = 2
    """Seeds the drivers and the methods' own random numbers."""


class Scoring(Options):
    """How a modelled series is held against the observed one."""

    thresholds: Annotated[tuple[Annotated[float, Field(gt=0)], ...], OneOrMore] | None = None
    """An event is a run of bins above a threshold. The default is the lattice's own: 90, 140 and 200."""
    match_window: int | None = Field(None, ge=0)
    """Events match within half this many steps. The default is a tenth of the lattice's own window: 1,000."""
    q_floor: float = Field(0.01, gt=0, le=1)
    """In Q, |E_o − E_f| counts as at least this share of E_o."""
    one_to_one: bool = added(False)
    """Let each event match at most one other. In the paper, links chain, so that one event can match several."""

    @field_validator("thresholds")
    @classmethod
    def _sort(cls, thresholds: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if thresholds is not None and not 1 <= len(thresholds) <= 100:
            raise ValueError("should list from 1 to 100 thresholds")
        return thresholds and tuple(sorted(set(thresholds)))


class ForecastOptions(Options):
    """Free runs with fresh drivers from each analysis, as a forecast of large avalanches. `{}` takes the defaults."""

    large: Annotated[tuple[Annotated[float, Field(ge=0.005, lt=1)], ...], OneOrMore] = (0.1,)
    """An avalanche is large if it is among this share, by energy, in a long free run. Each share gets a forecast."""
    interval: int | None = Field(None, ge=1)
    """The steps in one interval of lead time. The default is the lattice's own bin: 3,500 for `deterministic`."""
    leads: int = Field(10, ge=1, le=1000)
    """How many intervals ahead."""
    runs: int = Field(100, ge=1, le=100_000)
    """The free runs in a forecast. A filter with more particles than this runs each once."""
    issues: int = Field(1, ge=1)
    """The forecasts from each member. The last is issued at the end of the window, and each sees only the bins before
    it. A method other than `particle` is run again for each."""
    spacing: int = Field(1, ge=1)
    """The bins from one issue to the next."""

    @field_validator("large")
    @classmethod
    def _sort(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if not 1 <= len(shares) <= 10:
            raise ValueError("should list from 1 to 10 shares")
        return tuple(sorted(set(shares), reverse=True))

    def issue_bins(self, bins: int) -> range:
        """Return how many bins each forecast has seen."""
        return range(bins - (self.issues - 1) * self.spacing, bins + 1, self.spacing)


class Execution(Options):
    """How members are run. None of this changes a result, so it may differ when a run is resumed."""

    retries: int = Field(2, ge=0, le=100)
    """How often a member that fails is tried again."""
    timeout: float | None = Field(3600.0, gt=0)
    """The seconds after which a running member counts as hung; null for no limit."""
