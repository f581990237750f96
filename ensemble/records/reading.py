"""From sources to a record: read each, find the flares in the flux, merge, and put all on the scale asked for."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ensemble.base.errors import InputError
from ensemble.base.options import checked
from ensemble.base.phrases import counted, some
from ensemble.records.building.contribution import Part, Rows
from ensemble.records.building.coverage import ONE_MINUTE, note_gaps, stamp, union
from ensemble.records.building.detection import find_flares
from ensemble.records.building.merging import merge
from ensemble.records.building.minutes import combine
from ensemble.records.formats import read_content, read_rows
from ensemble.records.inputs.sources import UnrecognisedError, files_in, load
from ensemble.records.notes import Account
from ensemble.records.options import DEFAULTS, ReadOptions
from ensemble.records.parsing.goes_classes import OPERATIONAL_FACTOR, class_of, on_goes_r_scale
from ensemble.records.parsing.regions import UNKNOWN
from ensemble.records.parsing.table import frame_cells, numbered
from ensemble.records.parsing.times import Instants
from ensemble.records.record import Record

Source = str | Path | pd.DataFrame


def read_flares(
    sources: Source | Sequence[Source],
    *,
    region: int | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    scale: Literal["listed", "goes-r"] = "listed",
) -> pd.DataFrame:
    """Return the flares in flare lists or X-ray flux, one row a flare, sorted by peak.

    Args:
        sources: A file, a folder, an http(s) address or a DataFrame, or several. Each is recognised by its content.
        region: Keep only the flares of this NOAA active region.
        columns: A table's own column names, where they are not recognised, such as `{"peak": "t_max"}`.
        day_first: Whether 03/04/2014 is 3 April, where a table does not show it.
        scale: `"goes-r"` puts the classes of GOES 15 and earlier on the scale of GOES 16 and later.

    Returns:
        The columns `start`, `peak`, `end` (UTC), `goes_class`, `flux` (W/m²), `region`, `scale`, `peak_estimated` and
        `from_flux`. The account of what was merged, repaired or skipped is in `attrs["notes"]`.
    """
    options = checked(ReadOptions, {"columns": columns or {}, "day_first": day_first, "scale": scale}, "read_flares")
    record = read_record(sources, options).select(region=region)
    record.flares.attrs["notes"] = record.notes
    return record.flares


def read_record(sources: Source | Sequence[Source], options: ReadOptions = DEFAULTS) -> Record:
    """Read flare lists and X-ray flux into one record."""
    account = Account()
    read = list(_parts(sources, options, account))
    parts = [part for part, _ in read]
    for ours in sorted(options.columns.keys() - account.named):
        raise InputError(f"no table that was read has a column {options.columns[ours]!r:.60} to use as its {ours}")
    notes = _inventory(parts)

    minutes = combine(np.concatenate([part.minutes for part in parts]), account)
    if len(minutes):
        found = find_flares(minutes)
        parts.append(Part("the flux:", "", len(found), "flare", found))
        notes.append(f"found {counted(len(found), 'flare')} in {counted(len(minutes), 'minute')} of flux")
    for index, part in enumerate(parts):
        part.reports["part"] = index
    flares = merge(np.concatenate([part.reports for part in parts]), parts, account)
    _settle_scale(flares, minutes, options, account)

    sampled = np.column_stack([minutes["time"], minutes["time"] + ONE_MINUTE])
    coverage = union(np.concatenate([sampled, *(part.spans for part in parts)]))
    note_gaps(coverage, flares["peak"], account)
    reach = f"from {stamp(coverage[0, 0])} to {stamp(coverage[-1, 1])} UT" if len(coverage) else "and no time covered"
    return Record(
        flares=_flare_frame(flares),
        flux=pd.DataFrame({"time": _utc(minutes["time"]), "flux": minutes["flux"]}),
        coverage=pd.DataFrame({"start": _utc(coverage[:, 0]), "end": _utc(coverage[:, 1])}),
        notes=(*notes, *account.notes(), f"in all: {counted(len(flares), 'flare')} {reach}"),
        inputs={part.name: sha256 for part, sha256 in read},
    )


def _parts(sources: Source | Sequence[Source], options: ReadOptions, account: Account) -> Iterator[tuple[Part, str]]:
    """Yield what each input holds, with its hash."""
    listed = list(sources) if isinstance(sources, Sequence | Iterator) and not isinstance(sources, str) else [sources]
    if not listed:
        raise InputError("no files to read flares from")
    for index, source in enumerate(listed, 1):
        if isinstance(source, pd.DataFrame):
            name = f"DataFrame {index}" if len(listed) > 1 else "DataFrame"
            table = numbered(name, *frame_cells(source), options, account, unit="row")
            cells = [table.header, *map(table.text, range(len(table.header)))]
            yield read_rows(table), hashlib.sha256(repr(cells).encode()).hexdigest()
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"flares are read from paths, addresses and DataFrames, not from {type(source).__name__}")
        elif (files := files_in(source)) is None:
            yield _read_file(source, options, account)
        else:
            passed = []
            for file in files:
                try:
                    yield _read_file(file, options, account)
                except UnrecognisedError as error:
                    passed.append((str(file), error))
            if len(passed) == len(files):
                raise InputError(f"{source}: no file there is a flare list or X-ray flux. {passed[0][1]}")
            if passed:
                names = some([name for name, _ in passed])
                account.say(f"warning: passed over {counted(len(passed), 'file')} of no known kind: {names}")


def _read_file(source: str | Path, options: ReadOptions, account: Account) -> tuple[Part, str]:
    content = load(source, options, account)
    return read_content(content), content.sha256


def _inventory(parts: list[Part]) -> list[str]:
    """Return a note for each kind of input that was read."""
    kinds = defaultdict(list)
    for part in parts:
        kinds[part.kind].append(part)
    notes = []
    for kind, alike in kinds.items():
        what = f"{alike[0].name} ({kind})" if len(alike) == 1 else counted(len(alike), kind)
        rows = counted(sum(part.rows for part in alike), "sample" if len(alike[0].minutes) else "report")
        notes.append(f"read {what}: {rows}")
    return notes


def _settle_scale(flares: Rows, minutes: Rows, options: ReadOptions, account: Account) -> None:
    """Put everything on the GOES-R scale, in place, if that was asked for; or else warn of a mixture."""
    old = flares["operational"].copy()
    scales = np.concatenate([old, minutes["operational"]])
    what = counted(int(old.sum()), "flare") + " and their flux" * bool(minutes["operational"].any())
    if options.scale == "goes-r" and scales.any():
        for rows in (flares, minutes):
            rows["flux"] = on_goes_r_scale(rows)
            rows["operational"] = False
        flares["goes_class"][old] = [class_of(flux) for flux in flares["flux"][old].tolist()]
        account.say(f"rescaled: {what} divided by {OPERATIONAL_FACTOR}, from the operational scale to that of GOES-R")
    elif scales.any() and not scales.all():
        account.say(
            f"warning: the record mixes two scales: {what} on the operational scale of GOES 15 and earlier, which "
            f"reads {OPERATIONAL_FACTOR} of the GOES-R scale of the rest; --scale goes-r puts all on one"
        )


def _utc(times: Instants) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.ascontiguousarray(times), tz="UTC")


def _flare_frame(flares: Rows) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **{name: _utc(flares[name]) for name in ("start", "peak", "end")},
            "goes_class": flares["goes_class"],
            "flux": flares["flux"],
            "region": pd.arrays.IntegerArray(flares["region"].copy(), flares["region"] == UNKNOWN),
            "scale": np.where(flares["operational"], "operational", "goes-r"),
            "peak_estimated": flares["peak_estimated"],
            "from_flux": flares["from_flux"],
        }
    )
