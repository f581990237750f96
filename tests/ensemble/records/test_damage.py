"""Damaged input gives a sound record or a clear error."""

import json

import numpy as np
import pytest
from fastparquet import write
from hypothesis import given
from hypothesis import strategies as st

from ensemble.base.errors import InputError
from ensemble.records import is_series, read_record, read_series
from tests.ensemble.records.test_column_choice import UNUSUAL
from tests.ensemble.records.test_containers import YEAR, tarred, zipped
from tests.ensemble.records.test_flux import FLARE, flux_frame
from tests.ensemble.records.test_listings import LISTINGS, SWPC_FLUX
from tests.ensemble.records.test_tables import FRAME, SAVED
from tests.ensemble.records.typed import CATALOGUE, NCEI, donki, ngdc, swpc, swpc_flux, xra

SAMPLES = {
    "catalogue": CATALOGUE,
    "day first": SAVED["day first"],
    "spreadsheet days": SAVED["spreadsheet days"],
    "clocks": SAVED["date and clocks"],
    "ncei": NCEI,
    "ngdc": ngdc() + ngdc("031029", "2355 2417 2401", "M 12") + ngdc("031030"),
    "swpc": swpc("2017 09 06", xra(), xra("2340   ////      0004")),
    "donki": json.dumps([donki("2015-06-20T06:28Z", "2015-06-20T06:48Z", region=12371)] * 2),
    "flux json": swpc_flux(FLARE[:5]),
    "flux csv": flux_frame(FLARE, xrsb_quality=0).to_csv(),
    "listing": LISTINGS["yearly"],
    "flux listing": SWPC_FLUX,
    "no header": UNUSUAL["no header"],
    "JSON by column": FRAME.to_json(date_format="iso"),
    "series": "time;energy\n2014-10-24 10:00;1,5\n2014-10-24 11:00;2\n",
    "bare series": "0,1.5\n1,2\n2,7\n",
}
SCRAPS = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b" ",
    b"0",
    b"9",
    b"99999999999",
    b"-",
    b"/",
    b":",
    b".",
    b"e999",
    b"nan",
    b"inf",
]
SCRAPS += [b"\xff", b"[", b"null", b"X", "²".encode(), "٣".encode()]
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 1, 4, 30, 9999]), st.sampled_from(SCRAPS)),
    min_size=1,
    max_size=4,
)


def damaged(data, edits):
    for place, length, scrap in edits:
        at = place * 7919 % (len(data) + 1)
        data = data[:at] + scrap + data[at + length :]
    return data


def check(name):
    try:
        if is_series(name):
            energy = read_series(name).energy
            assert len(energy) and (np.isfinite(energy) & (energy >= 0)).all()
            return
        record = read_record(name)
    except InputError as error:
        assert str(error).startswith(name)
        assert "\n" not in str(error)
        return
    flares = record.flares
    assert flares["peak"].is_monotonic_increasing and flares["peak"].notna().all()
    assert not ((flares["start"] > flares["peak"]) | (flares["end"] < flares["peak"])).any()
    assert all(0 < flux < 1e-2 for flux in [*flares["flux"], *record.flux["flux"]])
    assert (record.coverage["start"] < record.coverage["end"]).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", SAMPLES)
@given(edits=EDITS)
def test_damaged_text(save, kind, edits):
    check(save(damaged(SAMPLES[kind].encode(), edits)))


@given(edits=EDITS)
def test_damaged_parquet(save, tmp_path, edits):
    write(save(b""), FRAME)
    data = (tmp_path / "a").read_bytes()
    check(save(damaged(data, [(place, len(scrap), scrap) for place, _, scrap in edits])))


@given(edits=EDITS, data=st.sampled_from([tarred(YEAR, ""), zipped(YEAR)]))
def test_damaged_archives(save, edits, data):
    check(save(damaged(data, [(place, len(scrap), scrap) for place, _, scrap in edits])))
