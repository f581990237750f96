"""How commands print: results on standard output, notes on standard error, and users' text as text."""

import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import Any

from ensemble.base.blocks import Block, Note, in_terminal
from ensemble.base.text_tables import Answer, Sheet

_LONGEST_LINE, _PIPE_WIDTH = 100, 400
_GAP = 3
"""Between two columns."""
_WHOLE_WORDS: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}


def note(text: str) -> None:
    """Tell the user something that is not part of the result."""
    print(text, file=sys.stderr, flush=True)


def say(text: str, *, indent: str = "") -> None:
    """Print a paragraph. On a terminal it is broken between words; in a file or a pipe it stays one line."""
    if not sys.stdout.isatty():
        print(indent + text)
        return
    width = min(shutil.get_terminal_size().columns, _LONGEST_LINE)
    print(textwrap.fill(text, width, initial_indent=indent, subsequent_indent=indent, **_WHOLE_WORDS))


def print_shown(blocks: Iterable[Block]) -> None:
    """Print a summary."""
    for piece in in_terminal(blocks):
        if isinstance(piece, Sheet):
            print_sheet(piece)
        elif isinstance(piece, Answer):
            say(f"{piece.subject}:")
            for claim in piece.claims:
                say(str(claim), indent="  ")
        else:
            (note if isinstance(piece, Note) else say)(piece)


def print_sheet(sheet: Sheet) -> None:
    """Print a table of text under its title, if it has one."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    if sheet.title:
        print()
        say(sheet.title[0].upper() + sheet.title[1:])
    terminal = sys.stdout.isatty()
    width = shutil.get_terminal_size().columns if terminal else _PIPE_WIDTH
    for part in _fitted(sheet, width) if terminal else [sheet]:
        table = Table(box=box.SIMPLE_HEAD if terminal else box.MARKDOWN, show_edge=False, pad_edge=False)
        for index, name in enumerate(part.header):
            table.add_column(name, justify="left" if index < part.words else "right", overflow="fold")
        for row in part.rows:
            table.add_row(*row)
        print()
        Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def _fitted(sheet: Sheet, width: int) -> list[Sheet]:
    """Fit a table without breaking a figure: wrap its header, and then deal its figures out to several tables."""
    cells = [max((len(row[index]) for row in sheet.rows), default=1) for index in range(len(sheet.header))]
    if sum(max(cell, len(name)) + _GAP for cell, name in zip(cells, sheet.header, strict=True)) - _GAP <= width:
        return [sheet]
    widths = [max([cell, *map(len, name.split())]) for cell, name in zip(cells, sheet.header, strict=True)]
    header = [textwrap.fill(name, each or 1, **_WHOLE_WORDS) for name, each in zip(sheet.header, widths, strict=True)]
    words, figures = list(range(sheet.words)), range(sheet.words, len(header))

    def span(columns: list[int]) -> int:
        return sum(widths[index] + _GAP for index in columns) - _GAP

    if not figures or span(words) > width / 2:  # Words can be wrapped, and these are too long to repeat.
        return [sheet]
    parts = [[*words, figures[0]]]
    for index in figures[1:]:
        if span([*parts[-1], index]) > width:
            parts.append([*words])
        parts[-1].append(index)
    lines = [header, *sheet.rows]
    tables = ([[line[index] for index in part] for line in lines] for part in parts)
    return [sheet._replace(header=names, rows=rows) for names, *rows in tables]
