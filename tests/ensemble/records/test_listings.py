"""Text listings, typed in the layouts of NASA's, SolarSoft's and SWPC's."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ensemble.base.errors import InputError
from ensemble.records import is_series
from tests.ensemble.records.test_flux import FLARE
from tests.ensemble.records.test_tables import FRAME
from tests.ensemble.records.typed import CATALOGUE, FLARES, account, brief, spans, times

PREAMBLE = """\
GOES XRAY events for 2014
Written  5-Jan-2015, by a program
The largest was X1.6, on 22-Oct-2014

Columns: Date, Start, Peak, End Time, Class, Position (if available), Active Region (if available)

"""
ROWS = """\
 9-Oct-2014 23:50   00:08   00:20   C1.4      12182
22-Oct-2014 14:02   14:28   14:50   X1.6   S14E13   12192
24-Oct-2014 07:37   07:48   07:53   M4.0   S19W06
"""
LISTINGS = {
    "yearly": PREAMBLE + ROWS,
    "years joined": (PREAMBLE + ROWS) + (PREAMBLE + ROWS).replace("2015", "2016"),
    "no header": ROWS,
    "no row is full": PREAMBLE + ROWS.replace("S14E13", ""),
    "no positions": PREAMBLE + ROWS.replace("S14E13", "").replace("S19W06", ""),
    "single spaces": "\n".join(" ".join(line.split()) for line in (PREAMBLE + ROWS).split("\n")),
    "printed by pandas": FRAME.to_string() + "\n",
    "blank under a plain header": """\
date       start peak  end   class position region
2014-10-09 23:50 00:08 00:20 C1.4           12182
2014-10-22 14:02 14:28 14:50 X1.6  S14E13   12192
2014-10-24 07:37 07:48 07:53 M4.0  S19W06
""",
    "two lines of header, and the end before the peak": """\
                 Start   Stop    Peak   GOES    Derived
No  Day          (UT)    (UT)    (UT)   class   position
--  -----------  -----   -----   -----  -----   ---------------
 1   9 Oct 2014  23:50   00:20   00:08  C1.4    S16W40 ( 2182 )  seen by two
 2  22 Oct 2014  14:02   14:50   14:28  X1.6    S14E13 ( 2192 )
 3  24 Oct 2014  07:37   07:53   07:48  M4.0    S19W06 (  )      a jet
""",
    "hours and minutes apart, and no last line end": """\
2014 10 09  23 50  00 08  00 20  C1.4  2182
2014 10 22  14 02  14 28  14 50  X1.6  2192
2014 10 24  07 37  07 48  07 53  M4.0""",
    "dates and times in pieces": """\
2014 10 09  2350 0020 0008  C1.4  2182
2014 10 22  1402 1450 1428  X1.6  2192
2014 10 24  0737 0753 0748  M4.0
""",
}
NAMELESS = [how for how in LISTINGS if how.startswith(("no ", "hours", "dates"))]


def flux_listing(head, row, gap=()):
    minutes = pd.date_range("2017-03-01", periods=len(FLARE), freq="min")
    values = [-1e5 if at in gap else value for at, value in enumerate(FLARE)]
    rows = [
        row.format(time, value, abs(value) / 200, 60 * time.minute) for time, value in zip(minutes, values, strict=True)
    ]
    return head + "\n".join(rows) + "\n"


SWPC_FLUX = flux_listing(
    """\
:Data_list: 20170301_Gp_xr_1m.txt
:Created: 2017 Mar 02 0012 UTC
# Label: Short = 0.05- 0.4 nanometer
# Label: Long  = 0.1 - 0.8 nanometer
# Source: GOES-15
# Missing data: -1.00e+05
#
#                 Modified Seconds
# UTC Date  Time   Julian  of the
# YR MO DA  HHMM    Day     Day       Short       Long        Ratio
#-------------------------------------------------------------------
""",
    "{0:%Y %m %d  %H%M}   57813 {3:6}    {2:9.2e}   {1:9.2e}    5.00e-03",
    gap=[12],
)
SOLARSOFT_FLUX = flux_listing(
    f"""\
GOES data for time interval:  1-Mar-2017 00:00:00.000 to  1-Mar-2017 00:14:00.000
Data Type: NOAA GOES16 1 min

{"Time at center of bin":25}    1.0 - 8.0 A    0.5 - 4.0 A           Temp    1.0 - 8.0 A
{"":70}     Derivative
{"":25}      watts/m^2      watts/m^2             MK    watts/m^2/s

""",
    " 1-Mar-2017 {0:%H:%M}:30.000 {1:15.4e}{2:15.4e}         7.1000{2:15.4e}",
)


@pytest.mark.parametrize("how", LISTINGS)
def test_the_same_flares_however_listed(read, how):
    record = read(LISTINGS[how])
    assert brief(record.flares) == FLARES
    assert record.flares.equals(read(CATALOGUE).flares)
    warnings = [note[:26] for note in record.notes if note.startswith("warning")]
    assert warnings == ["warning: chosen by content"] * (how in NAMELESS)
    assert not is_series("a")


@pytest.mark.parametrize(
    ("text", "scale"), [(SWPC_FLUX, "operational"), (SOLARSOFT_FLUX, "goes-r")], ids=["SWPC", "SSW"]
)
def test_flux_listings_give_the_long_channel_of_their_satellite(read, text, scale):
    record = read(text)
    assert brief(record.flares) == [("2017-03-01 00:07", "M2.5", None)]
    assert record.flux["flux"][:12].tolist() == pytest.approx(FLARE[:12])
    assert record.flares["scale"].tolist() == [scale]
    assert len(spans(record)) == 1 + (text is SWPC_FLUX)
    assert not is_series("a")


def test_channels_with_no_names_are_left_to_the_user(read):
    text = flux_listing("", "{0:%Y %m %d %H %M %S}  {2:.2e}  {1:.2e}")
    with pytest.raises(InputError, match=r"'column 2' and 'column 3' could both be the flux.*--column flux=NAME"):
        read(text)
    assert read(text, columns={"flux": "column3"}).flux["flux"].tolist() == pytest.approx(FLARE)


@given(blanks=st.lists(st.sets(st.sampled_from(["peak", "end", "place", "region"])), min_size=1, max_size=5))
def test_blanks_in_aligned_columns_shift_nothing(read, blanks):
    cells = {"peak": "10:05", "end": "10:20", "place": "S14E13", "region": "12192"}
    text = "Date         Start  Peak   End    Class  Place   Region\n"
    for day, blank in enumerate([set(), *blanks], 10):
        peak, end, place, region = (" " * len(cell) if name in blank else cell for name, cell in cells.items())
        text += f"{day}-Oct-2014  10:00  {peak}  {end}  M1.5   {place}  {region}".rstrip() + "\n"
    flares = read(text).flares[1:]
    assert flares["peak_estimated"].tolist() == ["peak" in blank for blank in blanks]
    assert flares["end"].isna().tolist() == ["end" in blank for blank in blanks]
    assert flares["region"].isna().tolist() == ["region" in blank for blank in blanks]


def test_a_blank_that_nothing_places_is_refused(read):
    with pytest.raises(InputError, match="a, line 2: 4 values for 5 columns, and nothing shows which are blank"):
        read("22-Oct-2014 14:02 14:28 14:50 X1.6\n24-Oct-2014 07:37 07:53 M4.0\n")


def test_lines_that_are_not_rows_are_named(read):
    record = read(ROWS + "2?-Oct-2014 07:37   07:48   07:53   X4.0\n25-Oct-2014 16:55   17:08   18:11   X1")
    assert times(record) == times(read(CATALOGUE))
    assert "not a row of the listing (1): a line 4" in account(record)
    assert "stops in mid-row (1): a line 5" in account(record)


def test_prose_that_names_a_flare_is_no_listing(read):
    with pytest.raises(InputError, match="not a flare list"):
        read("These files were made to study one flare.\nIt peaked on 2014-10-24 21:41 at X3.1 in 12192.\n")
