"""Small files typed for the tests, and short ways to look at what is read from them."""

import json

import pandas as pd

CATALOGUE = """\
start_time,peak_time,end_time,goes_class,noaa_ar
2014-10-09 23:50:00,2014-10-10 00:08:00,2014-10-10 00:20:00,C1.4,12182
2014-10-22 14:02:00,2014-10-22 14:28:00,2014-10-22 14:50:00,X1.6,12192
2014-10-24 07:37:00,2014-10-24 07:48:00,2014-10-24 07:53:00,M4.0,0
"""
FLARES = [("2014-10-10 00:08", "C1.4", 12182), ("2014-10-22 14:28", "X1.6", 12192), ("2014-10-24 07:48", "M4.0", None)]

NCEI = (
    "time,start_time,end_time,flare_id,xrsb_irrad,flare_class,xrsb_irrad_source,background_irrad,"
    "integrated_irrad_peak,integrated_irrad_end,flare_loc_swpc_hgs_lon,flare_loc_swpc_hgs_lat,flare_loc_swpc_source,"
    "flare_loc_xrs_hgs_lon,flare_loc_xrs_hgs_lat,flare_loc_xrs_hpc_x,flare_loc_xrs_hpc_y,flare_loc_xrs_source,"
    "sequential_flare_num,event_id_swpc,peak_saturated,active_region\n"
    "2003-11-02 17:25:00,2003-11-02 17:03:00,2003-11-02 17:39:00,200311021703,1.334e-03,X13.3,GOES-12,2e-06,"
    "0.5,0.9,56,-14,HOL,,,,,,1,6000,1,486.0\n"
    "2024-01-01 08:54:00,2024-01-01 08:33:00,,202401010833,2.37e-05,M2.3,GOES-16,1e-06,0.01,,,,,,,,,,1,,0,3536\n"
    "2024-01-01 12:25:00,2024-01-01 11:54:00,2024-01-01 12:35:00,202401011154,4.71e-05,M4.7,GOES-16,1e-06,"
    "0.02,0.04,,,,,,,,,2,,0,\n"
)


def ngdc(day="031028", times="0951 1124 1110", size="X172", region="10486", code="31777"):
    """Return a line of an NGDC report. The times are start, end and peak."""
    return f"{code}{day}  {times:<46}{size:<8}GOES 1.8E00  {region}".rstrip() + "\n"


def swpc(day, *rows, created="2030 Jan 01 0357"):
    """Return an SWPC daily list."""
    head = f":Product: {day.replace(' ', '')}events.txt\n:Created: {created} UT\n:Date: {day}\n# Missing data: ////\n"
    return head + "\n".join(rows or ["NO EVENT REPORTS."]) + "\n"


def xra(times="1153   1202      1210", size="X9.3", tail="5.7E-01   2673", satellite="G15", plus="+"):
    """Return an X-ray row of an SWPC daily list. The times are start, peak and end."""
    return f"7340 {plus:1}     {times}  {satellite}  5   XRA  1-8A      {size}    {tail}"


def donki(begin, peak, end=None, size="M1.0", region=None, instrument="GOES15: SEM/XRS 1.0-8.0"):
    """Return one of DONKI's records."""
    names = ["flrID", "instruments", "beginTime", "peakTime", "endTime", "classType", "activeRegionNum"]
    return dict(zip(names, [begin, [{"displayName": instrument}], begin, peak, end, size, region], strict=True))


def swpc_flux(values, start="2024-03-01"):
    """Return SWPC's JSON of X-ray flux, with a short channel that is the stronger of the two."""
    times = pd.date_range(start, periods=len(values), freq="min").strftime("%Y-%m-%dT%H:%M:%SZ")
    return json.dumps(
        [
            {"time_tag": time, "satellite": 18, "flux": flux, "observed_flux": 9e-4, "energy": band}
            for time, value in zip(times, values, strict=True)
            for band, flux in (("0.05-0.4nm", 5e-4), ("0.1-0.8nm", value))
        ]
    )


def minute(time):
    return None if pd.isna(time) else f"{time:%Y-%m-%d %H:%M}"


def brief(flares):
    """Return each flare's peak, class and region."""
    rows = flares.itertuples()
    return [(minute(row.peak), row.goes_class, None if pd.isna(row.region) else row.region) for row in rows]


def times(record):
    """Return each flare's start, peak and end, without the year."""
    rows = record.flares[["start", "peak", "end"]].itertuples(index=False)
    return [tuple(minute(time) and minute(time)[5:] for time in row) for row in rows]


def spans(record):
    return [tuple(map(minute, span)) for span in record.coverage.itertuples(index=False)]


def account(record):
    return "\n".join(record.notes)
