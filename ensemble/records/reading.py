"""From sources to a record: read each, find the flares in the flux, merge, and put all on the scale asked for."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ensemble.base.errors import InputError
from ensemble.base.options import checked
from ensemble.base.phrases import counted
from ensemble.records.building.contribution import Part, Rows
from ensemble.records.building.coverage import ONE_MINUTE, note_gaps, stamp, union
from ensemble.records.building.detection import find_flares
from ensemble.records.building.merging import merge
from ensemble.records.building.minutes import combine
from ensemble.records.formats import read_content, read_rows
from ensemble.records.inputs.archives import members
from ensemble.records.inputs.sources import (
    Content,
    UnrecognisedError,
    files_in,
    is_documentation,
    load,
    shown,
    within_memory,
)
from ensemble.records.notes import Account
from ensemble.records.options import DEFAULTS, ReadOptions
from ensemble.records.parsing.goes_classes import OPERATIONAL_FACTOR, class_of, on_goes_r_scale
from ensemble.records.parsing.regions import UNKNOWN
from ensemble.records.parsing.table import frame_cells, numbered
from ensemble.records.parsing.times import Instants
from ensemble.records.record import MIXED_SCALES, Record

Source = str | Path | pd.DataFrame
File = str | Path | Content
_DOCUMENTS = "passed over {file} as documentation"


def read_flares(
    sources: Source | Sequence[Source],
    *,
    region: int | str | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    scale: Literal["listed", "goes-r"] = "listed",
    input_scale: Literal["operational", "goes-r"] | None = None,
) -> pd.DataFrame:
    """Return the flares in flare lists or X-ray flux, one row a flare, sorted by peak.

    Args:
        sources: A file, a folder, an archive, an http(s) address or a DataFrame, or a list of them. Each is recognised
            by its content.
        region: Keep only the flares of this NOAA active region, such as `12192` or `"AR12192"`.
        columns: A table's own column names, where they are not recognised, such as `{"peak": "t_max"}`.
        day_first: Whether 03/04/2014 is 3 April, where a table does not show it.
        scale: `"goes-r"` puts the classes of GOES 15 and earlier on the scale of GOES 16 and later.
        input_scale: The scale that your own tables are on. By default it is guessed from the satellite or the date.

    Returns:
        The columns `start`, `peak`, `end` (UTC), `goes_class`, `flux` (W/m²), `region`, `scale`, `peak_estimated` and
        `from_flux`. The account of what was merged, repaired or skipped is in `attrs["notes"]`.

    Examples:
        >>> mine = pd.DataFrame({"peak": ["24 Oct 2014 21:41"], "class": ["X3.1"], "ar": [2192]})
        >>> ensemble.read_flares(mine, region="AR12192")["flux"].tolist()
        [0.00031]
    """
    given = {"columns": columns or {}, "day_first": day_first, "scale": scale, "input_scale": input_scale}
    record = read_record(sources, checked(ReadOptions, given, "read_flares")).select(region=region)
    record.flares.attrs["notes"] = record.notes
    return record.flares


@within_memory("the record")
def read_record(sources: Source | Sequence[Source], options: ReadOptions = DEFAULTS) -> Record:
    """Read flare lists and X-ray flux into one record."""
    account = Account()
    inputs: dict[str, str] = {}
    parts = list(_parts(sources, options, account, inputs))
    if options.input_scale and not account.used_input_scale:
        account.say("warning: --input-scale (input_scale) changes nothing, since each input has a known scale")
    for ours in sorted(options.columns.keys() - account.named):
        raise InputError(f"no table that was read has a column {options.columns[ours]!r:.60} to use as its {ours}")

    minutes = combine(np.concatenate([part.minutes for part in parts]), account)
    if len(minutes):
        found = find_flares(minutes)
        parts.append(Part("the flux:", "", "flare", found))
        account.say(f"found {counted(len(found), 'flare')} in {counted(len(minutes), 'minute')} of flux")
    for index, part in enumerate(parts):
        part.reports["part"] = index
    flares = merge(np.concatenate([part.reports for part in parts]), parts, account)
    _settle_scale(flares, minutes, options, account)

    sampled = np.column_stack([minutes["time"], minutes["time"] + ONE_MINUTE])
    coverage = union(np.concatenate([sampled, *(part.spans for part in parts)]))
    note_gaps(coverage, flares["peak"], account)
    reach = f"from {stamp(coverage[0, 0])} to {stamp(coverage[-1, 1])} UT" if len(coverage) else "and no time covered"
    notes = [*_inventory(parts, flares, account), *account.notes()]
    return Record(
        flares=_flare_frame(flares),
        flux=pd.DataFrame({"time": _utc(minutes["time"]), "flux": minutes["flux"]}),
        coverage=pd.DataFrame({"start": _utc(coverage[:, 0]), "end": _utc(coverage[:, 1])}),
        notes=(*notes, f"in all: {counted(len(flares), 'flare')} {reach}"),
        inputs=inputs,
        account=account,
    )


def _parts(
    sources: Source | Sequence[Source], options: ReadOptions, account: Account, inputs: dict[str, str]
) -> Iterator[Part]:
    """Yield what each input holds, and enter its hash in `inputs`."""

    def read_file(file: File) -> list[Part]:
        if isinstance(file, Content):
            return [read_content(file)]
        with within_memory(shown(file)):
            content = load(file, options, account)
            packed = members(content)
            parts = read_file(content) if packed is None else _any_of(content.name, packed, read_file, account)
        inputs[content.name] = content.sha256
        return parts

    listed = list(sources) if isinstance(sources, Sequence | Iterator) and not isinstance(sources, str) else [sources]
    if not listed:
        raise InputError("no files to read flares from")
    for index, source in enumerate(listed, 1):
        if isinstance(source, pd.DataFrame):
            name = f"DataFrame {index}" if len(listed) > 1 else "DataFrame"
            table = numbered(name, *frame_cells(source), options, account, unit="row")
            cells = [table.header, *map(table.text, range(len(table.header)))]
            inputs[name] = hashlib.sha256(repr(cells).encode()).hexdigest()
            yield read_rows(table)
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"flares are read from paths, addresses and DataFrames, not from {type(source).__name__}")
        elif (files := files_in(source)) is not None:
            yield from _any_of(str(source), files, read_file, account)
        elif is_documentation(str(source), typed=True) and len(listed) > 1:
            account.count(_DOCUMENTS, shown(source))
        else:
            yield from read_file(source)


def _any_of(whole: str, files: Sequence[File], read: Callable[[File], list[Part]], account: Account) -> list[Part]:
    """Read the files of a folder or an archive, or the sheets of a workbook, passing over those of no known kind."""
    parts, passed = [], []
    for file in files:
        name = file.name if isinstance(file, Content) else str(file)
        if is_documentation(name) and (len(files) > 1 or not name.endswith("]")):  # A lone sheet is the data.
            account.count(_DOCUMENTS, name)
            continue
        try:
            parts += read(file)
        except UnrecognisedError as error:
            passed.append(error)
            account.count("warning: passed over {file} of no known kind", name)
    if len(files) == 1 and passed and isinstance(files[0], Content):
        raise passed[0]
    if not parts:
        raise UnrecognisedError(f"{whole}: no file there is a flare list or X-ray flux. {next(iter(passed), '')}")
    return parts


def _inventory(parts: list[Part], flares: Rows, account: Account) -> Iterator[str]:
    """Yield a note for each kind of input that was read, with what became of its rows."""
    kept = np.bincount(flares["part"], minlength=len(parts))
    for kind in dict.fromkeys(part.kind for part in parts if part.kind):
        alike = [part for part in parts if part.kind == kind]
        what = f"{alike[0].name} ({kind})" if len(alike) == 1 else counted(len(alike), kind)
        reports, ours = sum(len(part.reports) for part in alike), kept[[part.kind == kind for part in parts]].sum()
        skipped = sum(account.skipped[name] for name in {part.name for part in alike})
        fates = f" ({ours:,} kept, {reports - ours:,} merged, {skipped:,} skipped)" * bool(ours < reports + skipped)
        samples = sum(part.samples for part in alike)
        yield f"read {what}: {counted(samples, 'sample') if samples else counted(reports + skipped, 'report') + fates}"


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
            f"{MIXED_SCALES}: {what} on the operational scale of GOES 15 and earlier, which "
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
