"""CSV and its kin, as scripts and spreadsheets save them: any separator, and anything above the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.base.errors import InputError
from ensemble.records.inputs.sources import Content, check_rows
from ensemble.records.parsing.cell_kinds import DATED, SIZES, VALUES, cell_kind, could_be_times, usual_kind
from ensemble.records.parsing.column_names import NAMES, PHASES, TIME_ROLES, key, matches, name_fit, numbered_names
from ensemble.records.parsing.table import Table, from_rows

SEPARATORS = (",", ";", "\t", "|")
HEAD_LINES = 500
_HEAD_CHARACTERS = 200_000
_KNOWN = {name for names in NAMES.values() for name in names}
# A comment or a code fence, but not a spreadsheet's error value such as #REF!.
_ASIDE = re.compile(r" *(?:#(?!N/A|[A-Z/0]+[!?]|#*(?:[,;\t|]|$))|```)")
CUT = "warning: skipped, the file stops in mid-row"


def head(content: Content) -> list[str]:
    """Return the first lines, among which a header is looked for."""
    return content.text[:_HEAD_CHARACTERS].split("\n")[: HEAD_LINES + 1]


def split(line: str, separator: str) -> list[str]:
    """Return the cells of one line. With no separator, the line is one cell."""
    line = line.strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator or "\x1f", skipinitialspace=True), [])
    except csv.Error:
        return []


def read(content: Content, is_header: Callable[[Sequence[str]], bool]) -> Table | None:
    """Return the table below the line that `is_header` accepts, or None if it accepts none."""
    found = _header(content, is_header)
    return None if found is None else below(content, *found)


def is_ragged(content: Content, is_header: Callable[[Sequence[str]], bool]) -> bool:
    """Return whether spaces separate the header, and some row is longer or shorter than the others."""
    skip, separator, _ = _header(content, is_header) or (0, "", [])
    if separator != " " or content.text.startswith("# %ECSV"):
        return False
    lines = (line for line in content.text.split("\n")[skip:] if re.search(r"\d", line) and not _ASIDE.match(line))
    return len({len(split(line, " ")) for line in lines}) > 1


def _header(content: Content, is_header: Callable[[Sequence[str]], bool]) -> tuple[int, str, list[str]] | None:
    """Return the header's line number, its separator and its names."""
    lines = head(content)
    # Spaces come last, since a title in plain words can pass for a header that they separate.
    for separators in (SEPARATORS, (" ",)):
        found: list[tuple[int, int, str, list[str]]] = []
        for index, line in enumerate(lines):
            if found and index > found[0][1] + 10:
                break
            for separator in [separator for separator in separators if separator in line] or [""]:
                cells = split(line.lstrip("# ") if separator == " " else line, separator)
                if is_header(cells) and _has_rows(lines[index + 1 :], separator, len(cells)):
                    found.append((sum(key(cell) in _KNOWN for cell in cells), index, separator, cells))
        if found:
            _, index, separator, header = max(found, key=lambda entry: (entry[0], len(entry[3])))
            return index + 1, separator, header
    return None


def _has_rows(lines: list[str], separator: str, width: int) -> bool:
    """Return whether what follows a line is separated as it is, so that it is no title or list of names."""
    if separator == " ":
        widths = Counter(len(split(line, " ")) for line in lines if line.strip() and not line.startswith("# "))
        return 2 * widths[width] > widths.total()
    rows = [line for line in lines if not line.startswith("# ") and re.search(r"\d", line)]
    return not rows or any(2 * len(split(row, separator)) > width for row in rows)


def read_by_content(content: Content) -> Table | None:
    """Return the table that begins at the first row with a class or a flux, under the names above it, if any."""
    lines = ["" if line.startswith("# ") else line for line in head(content)]
    tables = []
    for separator in SEPARATORS:
        rows = [split(line, separator) if separator in line else [] for line in lines]
        kinds = [set(map(cell_kind, cells)) for cells in rows]
        sized = [at for at, found in enumerate(kinds) if found & SIZES and found & {*DATED, "number"}]
        if sized:
            width = Counter(len(rows[at]) for at in reversed(sized)).most_common(1)[0][0]
            first = next(at for at in sized if len(rows[at]) >= width or (kinds[at] & DATED and len(rows[at]) > 2))
            while first and len(rows[first - 1]) == width and kinds[first - 1] & VALUES:
                first -= 1
            tables.append((bool(kinds[first] & DATED), len(sized), width, first, separator))
    if not tables:
        return None
    dated, _, width, first, separator = max(tables)
    header = _names_above(head(content)[:first], separator, width)
    return below(content, first, separator, header or numbered_names([""] * width)) if header or dated else None


def _names_above(lines: list[str], separator: str, width: int) -> list[str]:
    """Return the names in the last line, or in the last two if the second gives their units."""
    above = [split(line.lstrip("# "), separator) for line in lines if re.search(r"\w", line)][-2:]
    rows = [cells for cells in above if len(cells) >= width - 1 and not VALUES & set(map(cell_kind, cells))]
    # A spreadsheet pads a title with empty cells.
    rows = [cells for cells in rows if any(cells[1:])]
    if len(rows) == 2 and len(rows[0]) == len(rows[1]) and sum(map(bool, rows[0])) > max(width / 2, 2):
        return [f"{name} ({unit})" if unit else name for name, unit in zip(*rows, strict=True)]
    return rows[-1] if rows else []


def below(content: Content, skip: int, separator: str, header: Sequence[str]) -> Table:
    """Return the table that follows the first `skip` lines."""
    header = [name.strip() for name in header]
    unfinished = content.text.count("\n") + 1
    check_rows(unfinished - 1 - skip, content.name, len(header))
    table = partial(Table, content.name, options=content.options, account=content.account, separator=separator)
    if (columns := _plain_columns(content, skip, separator, header)) is not None:
        return table(header, columns, np.arange(len(columns[0])) + skip + 1)
    numbered = list(_rows(content, skip, separator, header))
    if _has_bare_index([cells for _, cells in numbered], header):
        header = ["", *header[: len(header) - (not header[-1])]]
    width = len(header)
    rows, lines = [], []
    for line, cells in numbered:
        if len(cells) > width and any(map(str.strip, cells[width:])):
            hint = "; a comma inside a value needs quotes, or another separator" * (separator == ",")
            raise InputError(f"{content.name}, line {line}: {len(cells)} fields under a header of {width}{hint}")
        if len(cells) < width:
            if line == unfinished:
                content.account.skip(CUT, content.name, "line", {line: separator.join(cells)})
                continue
            if any(header[len(cells) :]):
                content.account.add("warning: fewer fields than the header", content.name, "line", [line])
            cells += ("",) * (width - len(cells))
        rows.append(cells)
        lines.append(line)
    return table(header, from_rows(rows, width), np.array(lines, dtype=np.int64))


def _plain_columns(content: Content, skip: int, separator: str, header: list[str]) -> list[NDArray[Any]] | None:
    """Split all rows at once, if they are whole and have no quotes, comments, blank lines or headers among them."""
    body = "".join(content.text.split("\n", skip)[skip:]).removesuffix("\n")
    if separator not in SEPARATORS or '"' in body or header[-1] in body or re.search(r"\n\W", f"\n{body}"):
        return None
    if {line.count(separator) for line in body.split("\n")} != {len(header) - 1} or len(header) < 2:
        return None
    return list(np.array(body.replace("\n", separator).split(separator), dtype=object).reshape(-1, len(header)).T)


def _has_bare_index(rows: list[tuple[str, ...]], header: list[str]) -> bool:
    """Return whether each row begins with a label of its own, for which the header has no name.

    Rows can also be longer than the header by a separator at their end. What the columns hold tells which it is.
    """
    width = max((column for column, name in enumerate(header, 1) if name), default=0)
    some = rows[:: len(rows) // 40 + 1]
    longer = [cells for cells in some if len(cells) > width]
    if not width or 2 * len(longer) < max(len(some), 1):
        return False
    columns = [[cells[column] for cells in longer] for column in range(width + 1)]
    is_dated = usual_kind(columns[0]) in DATED
    # After a time, 1,5e-6 is more likely to be one number.
    if is_dated and all(re.fullmatch(r"\d,\d+[eE]-\d+", ",".join(cells[-2:])) for cells in longer):
        return False
    if gain := _agreement(header[:width], columns[1:]) - _agreement(header[:width], columns[:-1]):
        return gain > 0
    if is_dated and usual_kind(columns[-1]) == "flux":
        return not any(matches(header, role, {}) for role in TIME_ROLES)
    if not all(len(cells) == len(header) + 1 and cells[0].strip().isdigit() for cells in rows):
        return False
    # Under `step,energy`, the row 0,1,5 is more likely to have a decimal comma.
    if len(header) <= 2 and all(cells[-1].isdigit() for cells in rows):
        return False
    return len({cells[0] for cells in rows}) > len(rows) / 2 and any(cells[-1].strip() for cells in rows)


def _agreement(header: list[str], columns: list[list[str]]) -> int:
    """Return how well the columns hold what their names say."""
    total = 0
    for name, cells in zip(header, columns, strict=True):
        kind = usual_kind(cells)
        if matches([name], "goes_class", {}) or name_fit(name, "goes_class"):
            total += 2 * (kind in SIZES) + (kind == "letter")
        elif matches([name], "flux", {}) or name_fit(name, "flux"):
            total += 2 * (kind == "flux")
        elif any(matches([name], role, {}) for role in ("time", "date")) or any(name_fit(name, r) for r in PHASES):
            total += 2 if kind in (*DATED, "clock") else could_be_times(cells) and min(map(len, cells)) > 3
    return total


def _rows(content: Content, skip: int, separator: str, header: list[str]) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Yield the rows that hold something, each with its first line. Headers that recur in joined files are left out."""

    def uncommented(number: int, text: str) -> str:
        """Blank a comment, which may hold a lone quote. One with the fields of a row is entered in the account."""
        if number > line or not (text.isspace() or _ASIDE.match(text)):
            return text.strip() if separator == " " else text
        if len(cells := split(text.lstrip("# "), separator)) == len(header) and VALUES & set(map(cell_kind, cells)):
            content.account.skip("skipped, a row that begins with #", content.name, "line", {number: text})
        return ""

    lines: Iterator[str] = map(uncommented, count(skip + 1), islice(io.StringIO(content.text), skip, None))
    if separator in SEPARATORS and '" ' in content.text:
        # Columns that are aligned have spaces after their closing quotes, which `csv` would refuse.
        padded = re.compile(rf'((?:^|{re.escape(separator)}) *"(?:[^"]|"")*") +(?={re.escape(separator)}|$)')
        lines = (padded.sub(r"\1", text) for text in lines)
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True, strict=True)
    names = set(header) - {""}
    line = skip + 1
    try:
        for cells in reader:
            if not "".join(cells).strip():
                # pandas writes a missing value in a lone column as "".
                if cells == [""] and len(header) == 1:
                    yield line, ("",)
            elif cells[-1].strip() in names and names.issubset(map(str.strip, cells)):
                if [cell.strip() for cell in cells] != header:
                    raise InputError(
                        f"{content.name}, line {line}: a second header, with other columns; split the file"
                    )
            elif not re.fullmatch(r"[: ]*---[-: ]*", "".join(cells)):  # A rule under the header.
                yield line, tuple(cells)
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{content.name}, line {line}: a quote is out of place or not closed ({error})") from None
