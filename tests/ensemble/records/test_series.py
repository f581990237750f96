import gzip
import hashlib

import pandas as pd
import pytest
from fastparquet import write

from ensemble.base.errors import InputError
from ensemble.records import ReadOptions, is_series, read_series
from tests.ensemble.records.typed import CATALOGUE, NCEI, account, ngdc, swpc, swpc_flux, xra

ENERGY = [0.5, 1234.5, 0, 12]
SERIES = pd.Series(ENERGY, name="energy")


@pytest.mark.parametrize(
    "content",
    [
        "energy\n0.5\n1234.5\n0\n12\n",
        "0.5\n1234.5\n0\n12",
        "0,5\r\n1234,5\r\n0\r\n12\r\n",
        "Energy\n0,5\n1.234,5\n0\n12\n",
        "# joules\n5e-1\n1.2345E3\n0\n12\n\n",
        "My run\n\nreleased\n0.5\n1234.5\n0\n12\n",
        'Energy\nRows,4\nstep,energy\n,(e0)\n0,0.5\n1,"1,234.5"\n,\n2,0\n3,12\n',
        "t;E (model units)\n0,1;0,5\n0,2;1 234,5\n0,3;0\n0,4;12\n".encode("utf-16"),
        "0 0.5\n100 1234.5\n200 0\n300 12\n",
        "0,0.5\n1,1234.5\n2,0\n3,12\n",
        "output,time\n0.5,24/10/2014 22:00\n1234.5,24/10/2014 23:00\n0,25/10/2014\n12,25/10/2014 01:00\n",
        "size,energy,duration\n1,0.5,1\n1,1234.5,1\n1,0,1\n1,12,1\n",
        SERIES.to_csv(),
        SERIES.rename(None).to_csv(),
        pytest.param(gzip.compress(SERIES.to_csv(sep="\t").encode()), id="gzip"),
    ],
)
def test_the_same_energies_however_saved(save, content):
    assert is_series(save(content))
    assert read_series("a").energy.tolist() == ENERGY


def test_whole_numbers_beside_their_steps_are_not_decimals(save):
    assert read_series(save("0,5\n1,25\n2,7\n")).energy.tolist() == [5, 25, 7]
    assert read_series(save("0,5\n7,25\n2,7\n")).energy.tolist() == [0.5, 7.25, 2.7]


def test_parquet_and_a_named_column(save, tmp_path):
    write(save(b""), pd.DataFrame({"step": range(4), "a": 1.0, "b": ENERGY}))
    with pytest.raises(InputError, match=r"its columns are \['step', 'a', 'b'\]"):
        read_series("a")
    series = read_series("a", ReadOptions(columns={"energy": "b"}))
    assert series.energy.tolist() == ENERGY
    assert series.inputs == {"a": hashlib.sha256((tmp_path / "a").read_bytes()).hexdigest()}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("energy\n1\nnan\n", "line 3: 'nan'.*not a finite number"),
        ("NaN\n1\n2\n", "line 1: 'NaN'.*not a finite number"),
        ('energy\n1\n""\n2\n', "line 3: ''.*not a finite number"),
        ("step,energy\n0,1\n1,\n", "line 3: ''.*not a finite number"),
        ("energy\n1\n2\ninf\n", "line 4: 'inf'"),
        ("energy\n1\n-2\n", "line 3: '-2'.*negative"),
        ("energy\n", "empty"),
        ("energy\n1,234\n12\n", "line 2.*decimal mark or a thousands separator"),
        ("step;energy\n0;1.234\n1;12\n", "line 2.*decimal mark or a thousands separator"),
        ("step,energy\n0,1,5\n1,2\n", "line 2: 3 fields"),
        ("step,energy\n0,1,5\n1,2,5\n2,7,25\n", "line 2: 3 fields"),
        ("step,energy\n0,1\n1,2\nTotal,3\n", "line 4: 'Total'"),
        ("step,energy\n0,1\n2,2\n1,3\n", "line 4.*does not come after"),
        ("time,energy\n03/04/2014,1\n04/04/2014,2\n", "line 2.*ambiguous"),
    ],
)
def test_faults_name_the_line(save, content, message):
    with pytest.raises(InputError, match=f"^a.*{message}"):
        assert is_series(save(content))
        read_series("a")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("step,energy\n0,1\n1,1\n2,1\n9,1\n", "uneven, but the values are taken as evenly spaced (1): a line 5"),
        ("energy\n1\n\n2\n", "no value is left out, above (1): a line 4"),
        ("time,value\n0,1e-6\n1,2e-6\n", "as small as X-ray fluxes"),
    ],
)
def test_warnings(save, content, warning):
    assert warning in account(read_series(save(content)))


def test_records_are_not_series(save, tmp_path):
    flux = "time,flux\n2024-01-01 00:00,1e-6\n"
    unclassed = "time,region\n2024-01-01 00:00,13536\n"
    for content in (
        CATALOGUE,
        NCEI,
        ngdc().replace("1.8E00", "T     ") * 3,
        swpc("2017 09 06", xra()),
        swpc_flux([1e-6]),
        flux,
        unclassed,
        "",
    ):
        assert not is_series(save(content)), content
    assert not is_series(tmp_path)
    with pytest.raises(InputError, match="a: the file is empty"):
        read_series("a")
