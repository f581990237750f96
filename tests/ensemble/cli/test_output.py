import pytest

from ensemble.base.text_tables import Sheet
from ensemble.cli.output import print_sheet, say

FIGURES = [f"0.{index}5 (0.{index}1 to 0.{index}9)" for index in range(7)]
WIDE = Sheet("skill", ["forecast of", *(f"method number {index}" for index in range(7))], [["interval 1", *FIGURES]])
PARAGRAPH = "With no-lattice, " * 10 + "no gain can be told."


@pytest.fixture
def on_terminal(monkeypatch, capsys):
    """Return the lines that a function prints on a terminal of 80 columns."""

    def run(function, argument):
        monkeypatch.setenv("COLUMNS", "80")
        monkeypatch.setenv("TERM", "dumb")
        monkeypatch.setattr("sys.stdout.isatty", lambda: True)
        function(argument)
        lines = capsys.readouterr().out.splitlines()
        assert max(map(len, lines)) <= 80
        return lines

    return run


def test_a_wide_table_is_dealt_out_with_every_figure_whole(on_terminal):
    rows = [line.split("   ") for line in on_terminal(print_sheet, WIDE) if line.startswith("interval 1")]
    assert len(rows) == 3
    assert [cell.strip() for row in rows for cell in row[1:]] == FIGURES


def test_a_table_that_fits_under_a_wrapped_header_stays_one(on_terminal):
    sheet = Sheet("", ["method", *["events matched"] * 6], [["progressive", *["0.95"] * 6]])
    assert on_terminal(print_sheet, sheet)[-1].split() == sheet.rows[0]


def test_a_paragraph_is_broken_between_words(on_terminal):
    assert " ".join(on_terminal(say, PARAGRAPH)) == PARAGRAPH


def test_a_pipe_gets_whole_lines(capsys):
    say(PARAGRAPH)
    print_sheet(WIDE)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == PARAGRAPH
    assert [cell.strip() for cell in lines[-1].split("|")] == WIDE.rows[0]
