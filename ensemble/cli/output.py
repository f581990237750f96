"""How commands print: results on standard output, notes on standard error, and users' text as text."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from ensemble.sheets import Sheet


def note(text: str) -> None:
    """Tell the user something that is not part of the result."""
    print(text, file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """Print a table whose first `left` columns are words and whose others are figures."""
    terminal = sys.stdout.isatty()
    table = Table(box=box.SIMPLE_HEAD if terminal else box.MARKDOWN, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        table.add_column(name, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    Console(markup=False, emoji=False, highlight=False, width=None if terminal else 400).print(table)


def print_sheet(sheet: Sheet) -> None:
    """Print a table of text under its title, if it has one."""
    print(f"\n{sheet.title[:1].upper()}{sheet.title[1:]}\n" if sheet.title else "")
    print_table(sheet.header, sheet.rows, left=sheet.words)
