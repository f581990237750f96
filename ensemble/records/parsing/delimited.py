"""CSV and its kin, as scripts and spreadsheets save them: any separator, and anything above the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from ensemble.base.errors import InputError
from ensemble.records.inputs.sources import Content, check_rows
from ensemble.records.parsing.column_names import NAMES, key
from ensemble.records.parsing.table import Table, from_rows

SEPARATORS = (",", ";", "\t", "|")
HEAD_LINES = 500
_HEAD_CHARACTERS = 200_000
_KNOWN = {name for names in NAMES.values() for name in names}
# A comment, a code fence or a rule under the header, but not a spreadsheet's error value such as #REF!.
_ASIDE = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#*$)|```|:?-{3,}:?$")


def head(content: Content) -> list[str]:
    """Return the first lines, among which a header is looked for."""
    return content.text[:_HEAD_CHARACTERS].split("\n")[:HEAD_LINES]


def split(line: str, separator: str) -> list[str]:
    """Return the cells of one line. With no separator, the line is one cell."""
    line = line.strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator or "\x1f", skipinitialspace=True), [])
    except csv.Error:
        return []


def read(content: Content, is_header: Callable[[Sequence[str]], bool]) -> Table | None:
    """Return the table below the line that `is_header` accepts, or None if it accepts none."""
    lines = head(content)
    # Spaces come last, since a title in plain words can pass for a header that they separate.
    for separators in (SEPARATORS, (" ",)):
        found: list[tuple[int, int, str, list[str]]] = []
        for index, line in enumerate(lines):
            if found and index > found[0][1] + 10:
                break
            for separator in [separator for separator in separators if separator in line] or [""]:
                cells = split(line.lstrip("# ") if separator == " " else line, separator)
                if is_header(cells) and (separator != " " or _is_aligned(lines[index + 1 :], len(cells))):
                    found.append((sum(key(cell) in _KNOWN for cell in cells), index, separator, cells))
        if found:
            _, index, separator, header = max(found, key=lambda entry: (entry[0], len(entry[3])))
            return below(content, index + 1, separator, header)
    return None


def _is_aligned(lines: list[str], width: int) -> bool:
    widths = Counter(len(split(line, " ")) for line in lines if line.strip())
    return 2 * widths[width] > widths.total()


def below(content: Content, skip: int, separator: str, header: Sequence[str]) -> Table:
    """Return the table that follows the first `skip` lines."""
    header = [name.strip() for name in header]
    unfinished = content.text.count("\n") + 1
    check_rows(unfinished - 1 - skip, content.name, len(header))
    numbered = list(_rows(content, skip, separator, header))
    if _has_bare_index(numbered, len(header)):
        header = ["", *header]
    width = len(header)
    rows, lines = [], []
    for line, cells in numbered:
        if len(cells) > width and any(map(str.strip, cells[width:])):
            hint = "; a comma inside a value needs quotes, or another separator" * (separator == ",")
            raise InputError(f"{content.name}, line {line}: {len(cells)} fields under a header of {width}{hint}")
        if len(cells) < width:
            if line == unfinished:
                content.account.add("warning: skipped, the file stops in mid-row", content.name, "line", [line])
                continue
            if any(header[len(cells) :]):
                content.account.add("warning: fewer fields than the header", content.name, "line", [line])
            cells += ("",) * (width - len(cells))
        rows.append(cells)
        lines.append(line)
    numbers = np.array(lines, dtype=np.int64)
    columns = from_rows(rows, width)
    return Table(content.name, header, columns, numbers, content.options, content.account, separator=separator)


def _has_bare_index(numbered: list[tuple[int, tuple[str, ...]]], width: int) -> bool:
    """Return whether each row begins with a number of its own, for which the header has no place."""
    if not numbered or not all(len(cells) == width + 1 and cells[0].strip().isdigit() for _, cells in numbered):
        return False
    # Under `step,energy`, the row 0,1,5 is more likely to have a decimal comma.
    if width <= 2 and all(cells[-1].isdigit() for _, cells in numbered):
        return False
    distinct = len({cells[0] for _, cells in numbered}) > len(numbered) / 2
    return distinct and any(cells[-1].strip() for _, cells in numbered)


def _rows(content: Content, skip: int, separator: str, header: list[str]) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Yield the rows that hold something, each with its first line. Headers that recur in joined files are left out."""
    lines: Iterator[str] = islice(io.StringIO(content.text), skip, None)
    if separator == " ":
        lines = (line.strip() for line in lines)
    # A comment may hold a lone quote, which would open a field.
    lines = ("" if line.startswith("# ") or line.isspace() else line for line in lines)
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
            elif not _ASIDE.match(cells[0]):
                yield line, tuple(cells)
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{content.name}, line {line}: a quote is out of place or not closed ({error})") from None
