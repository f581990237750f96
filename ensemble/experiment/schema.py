"""The experiment, and the settings that it resolves into."""

from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Self

from pydantic import PlainSerializer, PlainValidator, ValidationError, model_validator

from ensemble.base.options import worded
from ensemble.experiment.sections import (
    Drivers,
    Execution,
    Files,
    ForecastOptions,
    RegionDays,
    Scoring,
    Synthetic,
    Window,
)
from ensemble.experiment.sweeps import MOST_VARIANTS, Choice, swept, variants
from ensemble.records.inputs.sources import shown
from model.lattices import LATTICES, Hyperdiffusion, Lattice
from model.lattices.rules import try_out
from model.methods import METHODS, FourDVar, FreeRun, Method
from model.methods.particle import is_plain_filter
from model.options import Options
from model.regions.window import bins_in

MOST_BINS = 100_000
MOST_MEMBERS = 10_000_000
MOST_WINDOWS_AHEAD = 10
"""How far a forecast may reach, in the lattice's own windows. No lattice remembers its state for even one."""
MOST_ISSUES_BY_LEADS = 100_000
MOST_WINDOWS_A_DAY = 100
"""How fast a fixed pace may be, in the lattice's own windows."""
Observations = Synthetic | Files | RegionDays
OBSERVATIONS: dict[str, type[Observations]] = {"synthetic": Synthetic, "files": Files, "region-days": RegionDays}
build_lattice = Choice(LATTICES, "kind", "lattice", "hyperdiffusion", Lattice)
build_method = Choice(METHODS, "name", "method", base=Method)


def _one_or_several(records: tuple[Options, ...]) -> Any:
    if not records:
        raise ValueError("is an empty list")
    return records if len(records) > 1 else records[0]


def _each(section: Any) -> tuple[Any, ...]:
    return section if isinstance(section, tuple) else (section,)


def _lattices(section: Any) -> Any:
    return _one_or_several(variants(section, Lattice, build_lattice))


def _windows(section: Any) -> Any:
    return _one_or_several(variants(section, Window, Window.model_validate))


def _methods(section: Any) -> tuple[Method, ...]:
    methods = variants(section, Method, build_method)
    methods = (FreeRun(), *(method for method in methods if method != FreeRun()))
    if len({(method.name, type(method)) for method in methods}) > len({method.name for method in methods}):
        raise ValueError("two different methods have the same name")
    return methods


def implied_kind(observations: Any) -> str:
    keys = observations if isinstance(observations, dict) else {}
    return "region-days" if "train" in keys else "files" if "paths" in keys else "synthetic"


def _observations(section: Any) -> Any:
    if not isinstance(section, Observations):
        section = Choice(OBSERVATIONS, "kind", "kind of observations", implied_kind(section))(section)
    if isinstance(section, Synthetic) and (own := build_lattice.own(section.truth.get("kind"))):
        return section.model_copy(update={"truth": section.truth | {"kind": own}})
    return section


def _dump(value: Any) -> Any:
    return [_dump(each) for each in value] if isinstance(value, tuple) else value.model_dump(mode="json")


@dataclass(frozen=True)
class Setting:
    """One lattice and one window of an experiment, with every default filled in."""

    lattice: Lattice
    true_lattice: Lattice
    """The lattice that makes synthetic observations."""
    steps: int
    bin_width: int
    thresholds: tuple[float, ...]
    match_window: int
    interval: int
    """The steps in one interval of a forecast."""
    columns: dict[str, Any]
    """The swept options' values here, by the names of their columns in the result tables."""

    @property
    def bins(self) -> int:
        return self.steps // self.bin_width


class Experiment(Options):
    """An ensemble: every observation set under every driver, analysed by every method.

    Any option of `model`, `window` or a method may list several values. All combinations are then run. Each section
    may be given as a mapping, with the keys of an experiment file, and `model` and `methods` also as instances.

    Examples:
        >>> sweep = ensemble.Experiment(model={"size": [24, 48]}, methods=["4dvar", "particle"])
        >>> [lattice.size for lattice in sweep.model], [method.name for method in sweep.methods]
        ([24, 48], ['dns', '4dvar', 'particle'])
    """

    model: Annotated[Lattice | tuple[Lattice, ...], PlainValidator(_lattices), PlainSerializer(_dump)] = (
        Hyperdiffusion()
    )
    """The lattice."""
    window: Annotated[Window | tuple[Window, ...], PlainValidator(_windows), PlainSerializer(_dump)] = Window()
    """The stretch of time that is assimilated."""
    observations: Annotated[Observations, PlainValidator(_observations), PlainSerializer(_dump)] = Synthetic()
    """What is assimilated."""
    drivers: Drivers = Drivers()
    """The members' own random kicks."""
    methods: Annotated[tuple[Method, ...], PlainValidator(_methods), PlainSerializer(_dump)] = (FreeRun(), FourDVar())
    """Names, or mappings with a `name` and options. The free run, `dns`, is always there."""
    scoring: Scoring = Scoring()
    """How analyses are scored."""
    forecast: ForecastOptions | None = None
    """A forecast beyond the window. There is none unless this section is given."""
    execution: Execution = Execution()
    """Retries and the time limit."""

    @model_validator(mode="before")
    @classmethod
    def _take_one_driver_for_regions(cls, values: Any) -> Any:
        """A thousand cases average out the noise that ten drivers are there for."""
        if not isinstance(values, dict) or not isinstance(drivers := values.get("drivers", {}), dict):
            return values
        section = values.get("observations")
        kind = section.get("kind", implied_kind(section)) if isinstance(section, dict) else getattr(section, "kind", "")
        return values | {"drivers": {"count": 1} | drivers} if kind == "region-days" else values

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        settings = settings_of(self)
        for setting in settings:
            try_out(setting.lattice)
            try_out(setting.true_lattice)
        sets = self.observations.count if isinstance(self.observations, Synthetic) else 1
        if sets * self.drivers.count * len(settings) > MOST_MEMBERS:
            raise ValueError(f"an ensemble may have at most {MOST_MEMBERS:,} members")
        if isinstance(self.observations, RegionDays):
            _check_region_days(self, self.observations, settings)
            return self
        for setting in settings:
            if setting.steps % setting.bin_width:
                raise ValueError(f"window: bin_width {setting.bin_width} does not divide steps {setting.steps}")
            if setting.bins > MOST_BINS:
                raise ValueError(f"window: {setting.bins:,} bins are more than the limit of {MOST_BINS:,}")
            for method in self.methods:
                method.check(setting.lattice, setting.steps, setting.bins)
            if self.forecast:
                _check_forecast(self.forecast, setting)
        return self


def _check_region_days(experiment: Experiment, options: RegionDays, settings: list[Setting]) -> None:
    if any(window.steps for window in _each(experiment.window)):
        raise ValueError("window.steps does not apply to region-days, where history_days and the pace fix the window")
    if experiment.forecast or experiment.scoring != Scoring():
        section = "forecast" if experiment.forecast else "scoring"
        raise ValueError(f"{section} does not apply to region-days, which makes and scores its own: leave it out")
    for method in experiment.methods:
        if method.name in ("climatology", "history") or method.name.startswith("history+"):
            raise ValueError(f"methods: region-days keeps the name {method.name} for a control")
        if options.pace == "filtered" and not (type(method) is FreeRun or is_plain_filter(method)):
            raise ValueError(f"observations.pace: filtered needs the method particle, and {method.name} has one pace")
    for setting in settings:
        # Unless the pace is fixed, each member checks its own window.
        bins = bins_in(options.history_days, options.fixed_pace or 0, setting.bin_width)
        if bins > MOST_BINS:
            raise ValueError(f"observations.pace: it gives {bins:,} bins, more than the limit of {MOST_BINS:,}")
        if 24 * (options.fixed_pace or 0) > (most := MOST_WINDOWS_A_DAY * setting.lattice.scales.steps):
            raise ValueError(f"observations.pace: for {setting.lattice.kind} the limit is {most // 24:,} steps an hour")
        for method in experiment.methods:
            method.check(setting.lattice, bins * setting.bin_width, bins)


def _check_forecast(forecast: ForecastOptions, setting: Setting) -> None:
    if forecast.issue_bins(setting.bins).start < 1:
        raise ValueError(
            f"forecast: {forecast.issues:,} issues with spacing {forecast.spacing:,} do not fit in a window of "
            f"{setting.bins:,} bins: at most {(setting.bins - 1) // forecast.spacing + 1:,} do"
        )
    if forecast.issues * forecast.leads > MOST_ISSUES_BY_LEADS:
        raise ValueError(f"forecast: issues times leads may be at most {MOST_ISSUES_BY_LEADS:,}")
    if (horizon := forecast.leads * setting.interval) > (most := MOST_WINDOWS_AHEAD * setting.lattice.scales.steps):
        raise ValueError(
            f"forecast: leads times interval is {horizon:,} steps, and for {setting.lattice.kind} the limit is {most:,}"
        )


def settings_of(experiment: Experiment) -> list[Setting]:
    """Return each combination of a lattice and a window."""
    lattices, windows = _each(experiment.model), _each(experiment.window)
    if len(lattices) * len(windows) > MOST_VARIANTS:
        raise ValueError(f"model and window together have more than {MOST_VARIANTS:,} variants")
    model_keys = ["kind"] * (len(set(map(type, lattices))) > 1) + swept(lattices)
    window_keys, scoring, settings = swept(windows), experiment.scoring, []
    for lattice, window in product(lattices, windows):
        scales = lattice.scales
        span = {"steps": window.steps or scales.steps, "bin_width": window.bin_width or scales.bin_width}
        columns = {f"model_{key}": getattr(lattice, key, None) for key in model_keys}
        columns |= {f"window_{key}": span[key] for key in window_keys}
        match_window = scales.steps // 10 if scoring.match_window is None else scoring.match_window
        thresholds = scoring.thresholds or scales.thresholds
        truth = _true_lattice(lattice, getattr(experiment.observations, "truth", {}))
        interval = (experiment.forecast and experiment.forecast.interval) or scales.bin_width
        settings.append(
            Setting(lattice, truth, span["steps"], span["bin_width"], thresholds, match_window, interval, columns)
        )
    if len({repr(setting.columns) for setting in settings}) < len(settings):
        raise ValueError("two variants of model and window are the same, or are lattices with the same kind")
    return settings


def _true_lattice(lattice: Lattice, changes: dict[str, Any]) -> Lattice:
    try:
        kind = changes.get("kind", lattice.kind)
        if kind != lattice.kind or getattr(kind, "kind", type(lattice)) is not type(lattice):
            return build_lattice({"size": lattice.size} | changes)
        return type(lattice).model_validate(dict(lattice) | changes | {"kind": lattice.kind}) if changes else lattice
    except ValidationError as error:
        raise worded(error, "observations.truth") from None


def method_columns(experiment: Experiment) -> list[dict[str, Any]]:
    """Return, for each method, the swept options' values by the names of their columns."""
    keys = swept(experiment.methods)
    return [{f"method_{key}": getattr(method, key, None) for key in keys} for method in experiment.methods]


def resolved(experiment: Experiment) -> dict[str, Any]:
    """Return the experiment as plain data, with each default from the lattice filled in if all settings share it.

    This is for the manifest, so the keys in addresses are left out.
    """
    plain, settings = experiment.model_dump(mode="json"), settings_of(experiment)
    if isinstance(experiment.observations, Files | RegionDays):
        plain["observations"]["paths"] = list(map(shown, experiment.observations.paths))
    sections = {"steps": "window", "bin_width": "window", "match_window": "scoring", "thresholds": "scoring"}
    if isinstance(experiment.observations, RegionDays):
        sections = {"bin_width": "window"}
    if experiment.forecast:
        sections["interval"] = "forecast"
    for key, section in sections.items():
        values = {getattr(setting, key) for setting in settings}
        if len(values) == 1:
            value = values.pop()
            for entry in plain[section] if isinstance(plain[section], list) else [plain[section]]:
                entry[key] = list(value) if isinstance(value, tuple) else value
    return plain


def sweep_columns(experiment: Experiment) -> dict[str, str]:
    """Return the type of each column that a swept option adds to every table."""
    rows = [setting.columns for setting in settings_of(experiment)] + method_columns(experiment)
    kinds: dict[str, set[type]] = {}
    for row in rows:
        for name, value in row.items():
            kinds.setdefault(name, set()).update([type(value)] if value is not None else [])
    return {name: _column_type(types) for name, types in kinds.items()}


def _column_type(types: set[type]) -> str:
    if types == {bool}:
        return "boolean"
    if types <= {int, float}:
        return "Int64" if types == {int} else "float64"
    return "str"
