"""The kinds of work. Each part is named as text, so that a command imports only the one that it uses."""

from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple

from ensemble.base.errors import InputError


class Kind(NamedTuple):
    """Where the parts of one kind of work are, as `module:name` within `ensemble`."""

    work: str
    """Its subclass of `Work`."""
    summary: str
    """A function of `(results, *, verbose, quick)` that yields the blocks that the terminal and the report show."""
    page: str
    """A function of `results` that returns the report's page."""
    members: bool = False
    """Whether its units are members, which count one by one. Other work has no results until all of it is done."""
    extras: str = ""
    """A function of `results` that writes more files into a finished folder, on the user's machine."""

    def counted(self, count: int) -> str:
        """Return `1 member` or `12 units of work`."""
        return f"{count:,} {self.units.replace('s', '', 1) if count == 1 else self.units}"

    @property
    def units(self) -> str:
        """What its units are called."""
        return "members" if self.members else "units of work"


KINDS = {
    "ensemble": Kind(
        "assimilation.plan:EnsemblePlan",
        "assimilation.terminal:show",
        "reporting.ensembles:ensemble_page",
        members=True,
    ),
    "region-days": Kind(
        "regions.plan:RegionPlan", "regions.summary:show", "reporting.pages:regions_page", members=True
    ),
    "simulate": Kind(
        "physics.free_runs.work:FreeRuns", "physics.free_runs.summary:show", "reporting.pages:simulation_page"
    ),
    "validate": Kind(
        "physics.validation.work:Validation",
        "physics.validation.summary:show",
        "reporting.pages:validation_page",
        extras="figures.physics:save_physics_figures",
    ),
    "hindcast": Kind("forecasts.hindcasting:Hindcast", "forecasts.summary:show", "reporting.pages:hindcast_page"),
    "compare": Kind("comparison.work:Comparison", "comparison.summary:show", "reporting.pages:comparison_page"),
}
"""By the `kind` in a folder's manifest."""
_UNKNOWN = Kind("", "", "")


def kind_of(name: str) -> Kind:
    """Return a kind. One that a later release has added has no parts."""
    return KINDS.get(name, _UNKNOWN)


def part_of(name: str, part: Literal["work", "summary", "page", "extras"]) -> Any:
    """Import one part of a kind."""
    if name not in KINDS:
        raise InputError(f"this flarepile knows no work of the kind {name!r:.60}; upgrade it")
    return resolve_name(f"ensemble.{getattr(KINDS[name], part)}")
