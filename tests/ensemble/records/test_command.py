import json

from typer.testing import CliRunner

from ensemble.cli import app
from tests.ensemble.records.typed import CATALOGUE, swpc


def flares(*arguments):
    return CliRunner().invoke(app, ["flares", *arguments], catch_exceptions=False)


def test_csv_goes_to_standard_output_and_the_account_to_standard_error(save, flarepile):
    done = flarepile("flares", save(CATALOGUE), save(CATALOGUE, "b"), "--region", 12192, "--format", "csv")
    assert done.returncode == 0
    assert done.stdout.splitlines() == [
        "start,peak,end,goes_class,flux,region,scale,peak_estimated,from_flux",
        "2014-10-22T14:02:00Z,2014-10-22T14:28:00Z,2014-10-22T14:50:00Z,X1.6,0.00016,12192,operational,False,False",
    ]
    assert "another report of the same flare (3): b lines 2, 3, 4" in done.stderr
    assert "region 12192 has 1: 0 M and 1 X; the largest is X1.6 at 2014-10-22 14:28" in done.stderr


def test_a_region_may_be_written_as_people_say_it(save):
    file = save(CATALOGUE)
    outputs = {flares(file, "--region", region).stdout for region in ("12192", "AR12192", "noaa ar 12192")}
    assert len(outputs) == 1
    assert max(map(len, outputs.pop().splitlines())) <= 80
    assert flares(file, "--region", "AR").exit_code == 2


def test_bad_input_is_one_line_and_status_2(save, flarepile):
    done = flarepile("flares", save("words"))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert done.stderr.startswith("error: a: not a flare list")


def test_flags_and_json(save):
    save("when,size\n03/04/2014 10:00,C7.0\n")
    named = ["--column", "peak=when", "--column", "goes_class=size"]
    [flare] = json.loads(flares("a", *named, "--month-first", "--scale", "goes-r", "--format", "json").stdout)
    assert list(flare.values()) == [None, "2014-03-04T10:00:00Z", None, "M1.0", 1e-5, None, "goes-r", False, False]


def test_table_shows_the_flags(save):
    lines = flares(save("start,class\n2014-10-24 10:00,C7.0\n")).stdout.splitlines()
    assert " ".join(lines[1].split()) == "2014-10-24 10:00 2014-10-24 10:00 - C7.0 7.00e-06 - peak estimated"


def test_a_day_without_flares(save):
    assert json.loads(flares(save(swpc("2019 02 02")), "--format", "json").stdout) == []


def test_csv_holds_no_formula_and_reads_back_unchanged(save):
    hostile = "2014-10-25 10:00,,,C1.0,=1+1\n2014-10-25 11:00,,,=HYPERLINK(1),\n"
    printed = flares(save(CATALOGUE + hostile), "--format", "csv", "--scale", "goes-r").stdout
    assert printed.count("\n") == 5
    assert not any(cell.startswith(tuple("=+-@")) for line in printed.splitlines() for cell in line.split(","))
    assert flares(save(printed), "--format", "csv", "--scale", "goes-r").stdout == printed
