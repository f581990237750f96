"""Text listings: rows of values between spaces, some perhaps blank, under a preamble and a header of any shape."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ensemble.base.errors import InputError
from ensemble.records.inputs.sources import Content, check_rows
from ensemble.records.parsing import delimited
from ensemble.records.parsing.cell_kinds import DATED, POSITION, SIZES, cell_kind
from ensemble.records.parsing.column_names import is_record_header, numbered_names
from ensemble.records.parsing.table import Table, from_rows

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR = r"(?:19|20)\d\d"
# A cell is a run of anything but spaces, save for these, which have spaces inside.
_CELL = re.compile(
    rf"""(?ix) "[^"]*"
    | (?P<date> {_YEAR} \ +(?:0?[1-9]|1[0-2]|{_MONTH}) \ +[0-3]?\d | \d\d?\ +{_MONTH}\ +{_YEAR}
        | {_MONTH}\ +\d\d?,?\ +{_YEAR})
      (?P<clock> \ +[0-2]?\d \ +[0-5]?\d (?:\ +[0-5]?\d(?:\.\d+)?)? (?!\ +\d\d?(?!\S)) )? (?!\S)
    | (?<=\ \ ) (?P<pieces> [0-2]\d \ [0-5]\d (?:\ [0-5]\d)?) (?=\ \ |\ ?$)
    | \d[\d:.]*:[\d.]+ (?:\ [ap]m)? (?:\ utc?)? (?!\S)
    | (?:{POSITION}\ *)? \([^()]{{0,30}}\) (?!\S)
    | (?<!\S) (?-i:[ABCMX]) \ \d\d?[.,]\d (?!\S)
    | (?:noaa|ar)\ \d{{4,5}} (?!\S)
    | [a-z]{{2,}} (?:\ [a-z]+)+ (?!\S)
    | \S+"""
)
_HEADER_LINES = 4


class _Cell(NamedTuple):
    text: str
    start: int
    end: int

    @property
    def kind(self) -> str:
        kind = cell_kind(self.text)
        return "number" if kind == "flux" else "class" if kind == "letter" else kind


class _Column(NamedTuple):
    start: int
    end: int
    kinds: set[str]

    @classmethod
    def of(cls, cells: Sequence[_Cell]) -> "_Column":
        kinds = {cell.kind for cell in cells} - {""}
        return cls(min(cell.start for cell in cells), max(cell.end for cell in cells), kinds)

    def overlap(self, start: int, end: int) -> int:
        """Return how many places it shares with a span, or less than 0 by how far it is from it."""
        return min(self.end, end) - max(self.start, start)


def read(content: Content) -> Table | None:
    """Return the rows that begin alike, with a date, or None if no line has a date and a class or a flux."""
    head = [_cells(line) for line in delimited.head(content)]
    sized = [index for index, cells in enumerate(head) if SIZES.intersection(cell_kind(cell.text) for cell in cells)]
    places = Counter(place for index in reversed(sized) if (place := _date_place(head[index])) is not None)
    if not places:
        return None
    place = places.most_common(1)[0][0]
    first = next(index for index in sized if _date_place(head[index]) == place)
    while first and _date_place(head[first - 1]) == place:
        first -= 1
    # Prose can name a flare and its date too.
    if any(len(cell.text.split()) > 1 and cell.kind == "word" for cell in head[first][:place]):
        return None
    lines = content.text.split("\n")
    rows, preamble = {}, {re.sub(r"[\d\s]", "", line) for line in lines[:first]}
    for number, line in enumerate(lines, 1):
        cells = _cells(line)
        if number > first and len(cells) > place and cell_kind(cells[place].text) in DATED:
            rows[number] = cells
            continue
        # A first row that is damaged would pass for the preamble.
        is_row = {"class", "clock"} <= {cell.kind for cell in cells}
        if is_row or (re.search(r"\d", line) and cells and re.sub(r"[\d\s]", "", line) not in preamble):
            content.account.skip("warning: skipped, not a row of the listing", content.name, "line", {number: line})
    return _table(content, lines[:first], rows)


def _cells(line: str) -> list[_Cell]:
    if line.lstrip().startswith(("#", ";", ":", "%", "!")):
        return []
    cells = []
    for found in _CELL.finditer(line.expandtabs()):
        text = found[0].replace(" ", ":") if found["pieces"] else found[0].strip('"')
        if found["date"]:
            clock = ":".join(part.zfill(2) for part in (found["clock"] or "").split())
            text = " ".join([*found["date"].split(), clock]).strip()
        cells.append(_Cell(text, *found.span()))
    return cells


def _date_place(cells: Sequence[_Cell]) -> int | None:
    return next((place for place, cell in enumerate(cells[:4]) if cell_kind(cell.text) in DATED), None)


def _table(content: Content, preamble: list[str], rows: dict[int, list[_Cell]]) -> Table:
    width, last = max(map(len, rows.values())), max(rows)
    check_rows(len(rows), content.name, width)
    full = [cells for cells in rows.values() if len(cells) == width]
    columns = [_Column.of(cells) for cells in zip(*full[:: len(full) // 200 + 1], strict=True)]
    if last == content.text.count("\n") + 1 and _is_cut(rows[last], [rows[line] for line in rows if line != last]):
        content.account.skip(delimited.CUT, content.name, "line", {last: content.text.rpartition("\n")[2]})
        del rows[last]
    placed = [_placed(cells, columns, f"{content.name}, line {line}") for line, cells in rows.items()]
    cells = from_rows(placed, width)
    # A time of day that follows a date belongs with it.
    clocks = [at for at in range(1, width) if columns[at - 1].kinds == {"date"} and columns[at].kinds == {"clock"}]
    header = _names(content, preamble, columns, clocks)
    for at in reversed(clocks):
        if {header[at - 1].lower(), header[at].lower()} & {"date"} and len(clocks) == 1:
            continue
        cells[at - 1 : at + 1] = [cells[at - 1] + " " + cells[at]]
        header[at - 1 : at + 1] = [" ".join(header[at - 1 : at + 1]).strip()]
    header = numbered_names(header)
    if len(satellites := set(re.findall(r"(?i)\bGOES[- ]?(\d\d?)\b(?![-.]| -)", "\n".join(preamble)))) == 1:
        header, cells = [*header, "spacecraft"], [*cells, np.full(len(rows), satellites.pop(), dtype=object)]
    return Table(content.name, header, cells, np.array(list(rows), dtype=np.int64), content.options, content.account)


def _is_cut(last: list[_Cell], others: list[list[_Cell]]) -> bool:
    """Return whether a row with no line end stops where no other does, and sooner than all that have its last cell."""
    if not others or last[-1].kind == "word" or re.fullmatch(r"\D\d+\.\d", last[-1].text):
        return False
    alike = [cells[len(last) - 1] for cells in others if len(cells) >= len(last)]
    short = all(len(last[-1].text) < len(cell.text) for cell in alike)
    return bool(alike) and (short or (len(last) < min(map(len, others)) and last[-1].kind in {*DATED, "clock"}))


def _placed(cells: list[_Cell], columns: list[_Column], where: str) -> list[str]:
    """Put a row's cells in their columns. Where some are blank, go by what each holds, and then by where it stands."""
    if len(cells) == len(columns):
        return [cell.text for cell in cells]
    indices = range(len(columns))
    early, late = _by_kind(cells, columns, indices), _by_kind(cells[::-1], columns, indices[::-1])
    chosen = early
    if early is None or late is None or early != late[::-1]:
        under = [max(indices, key=lambda at: columns[at].overlap(cell.start, cell.end)) for cell in cells]
        aligned = all(columns[at].overlap(cell.start, cell.end) > 0 for at, cell in zip(under, cells, strict=True))
        fitting = early is None or all(_fits(cell, columns[at]) for at, cell in zip(under, cells, strict=True))
        if aligned and fitting and len(set(under)) == len(under):
            chosen = under
        elif early != list(indices[: len(cells)]):
            chosen = None
    if chosen is None:
        raise InputError(
            f"{where}: {len(cells)} values for {len(columns)} columns, and nothing shows which are blank; "
            "align the columns, or write - for a blank"
        )
    row = [""] * len(columns)
    for at, cell in zip(chosen, cells, strict=True):
        row[at] = cell.text
    return row


def _fits(cell: _Cell, column: _Column) -> bool:
    return not cell.kind or not column.kinds or cell.kind in column.kinds


def _by_kind(cells: list[_Cell], columns: list[_Column], order: range) -> list[int] | None:
    """Give each cell the next column that holds its kind."""
    left = iter(order)
    chosen = [next((at for at in left if _fits(cell, columns[at])), -1) for cell in cells]
    return None if -1 in chosen else chosen


def _names(content: Content, preamble: list[str], columns: list[_Column], clocks: list[int]) -> list[str]:
    """Return each column's name, from a line that lists the names or from the words that stand above it."""
    block: list[str] = []
    for line in reversed(preamble):
        text = re.sub(r"^\s*[#;%!]+", lambda mark: " " * len(mark[0]), line.expandtabs())
        if re.search(r"\w", text):
            block.insert(0, text)
        if len(block) == _HEADER_LINES or (block and not text.strip()):
            break
    width, unjoined = len(columns), [at for at in range(len(columns)) if at not in clocks]
    for line in reversed(block):
        listed = re.sub(r"^[^,:]*: ", "", line).strip()
        for separator in (r"\s*,\s*", r"\s{2,}", r"\s+"):
            names = re.split(separator, listed)
            if is_record_header(names, content.options.columns) or (len(block) == 1 and separator != r"\s+"):
                if len(names) == width:
                    return names
                if len(names) == len(unjoined) and not ("date" in map(str.lower, names) and clocks):
                    return [dict(zip(unjoined, names, strict=True)).get(at, "") for at in range(width)]
                if "," in listed and len(names) > width:  # It lists columns that are blank throughout.
                    return [""] * width
        if re.search(r"/ ?c?m|m\W+2", line):  # A line of units belongs with the names above it.
            break

    words: list[list[str]] = [[] for _ in columns]
    for line in reversed(block):
        above: list[list[str]] = [[] for _ in columns]
        for phrase in re.finditer(r"\S+(?: \S+)*", line):
            under = [at for at in range(width) if columns[at].overlap(*phrase.span()) > 0]
            for word in re.finditer(r"\S+", phrase[0]):
                start, end = (phrase.start() + offset for offset in word.span())
                at = max(under or range(width), key=lambda at: columns[at].overlap(start, end))
                if under or columns[at].overlap(start, end) > -3:
                    above[at].append(word[0])
        if ": " in line or any(cell_kind(word) in DATED for word in line.split()):
            break
        words = [upper + lower for upper, lower in zip(above, words, strict=True)]
    return [" ".join(each) for each in words]
