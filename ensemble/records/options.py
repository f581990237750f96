"""What a user can say about how records are read."""

from typing import Literal

from pydantic import Field, field_validator

from model.options import Options, added, unknown

COLUMNS = ("start", "peak", "end", "date", "goes_class", "flux", "region", "satellite", "time", "quality", "energy")


class ReadOptions(Options):
    """How flare lists, X-ray flux and energy series are read."""

    columns: dict[str, str] = Field(default_factory=dict)
    """A table's own column names, where they are not recognised, such as `{peak: t_max, goes_class: size}`. The keys
    are `start`, `peak`, `end`, `date`, `goes_class`, `flux`, `region` and `satellite` for a flare list; `time`, `flux`
    and `quality` for X-ray flux; `energy` for an energy series."""

    day_first: bool | None = None
    """Whether 03/04/2014 is 3 April (true) or 4 March (false). Needed only where the file does not show which."""

    scale: Literal["listed", "goes-r"] = "listed"
    """`listed` keeps classes and fluxes as they are. `goes-r` divides the operational values of GOES 15 and earlier
    by 0.7, which puts them on the scale of GOES 16 and later."""

    input_scale: Literal["operational", "goes-r"] | None = added(None)
    """The scale that your own tables are on, which is otherwise guessed from the satellite or the date. Give `goes-r`
    for reprocessed values from before December 2019. NOAA's own formats keep the scale that they are known to have."""

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        for ours in columns.keys() - COLUMNS:
            raise unknown("column", ours, COLUMNS)
        return columns


DEFAULTS = ReadOptions()
