import io
import os

import numpy as np
import pandas as pd
import pytest

from ensemble.base.errors import InputError
from ensemble.records import read_record
from tests.ensemble.records.typed import account, brief, spans, swpc_flux, times

# It starts at minute 2 and peaks at 7. Halfway back from 25.7 to 1 is 13.35, which minute 10 is the first below.
FLARE = [value * 1e-6 for value in (1.1, 1.1, 1, 1.2, 2, 8, 20, 25.7, 21, 14, 13, 6, 3, 2)]


def flux_frame(values, spacing="min", **columns):
    return pd.DataFrame({"xrsb": values, **columns}, pd.date_range("2024-03-01", periods=len(values), freq=spacing))


def test_a_flare_is_found_in_the_long_channel(read):
    record = read(swpc_flux(FLARE))
    assert record.flux["flux"].tolist() == FLARE
    assert times(record) == [("03-01 00:02", "03-01 00:07", "03-01 00:10")]
    assert record.flares.iloc[0, [3, 7, 8]].tolist() == ["M2.5", False, True]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, 1, 1, 50, 1, 1, 1], []),
        ([1, 1.1, 1.2, 1.3, 1.2, 1], []),
        ([*np.linspace(1, 3, 61), 2.5, 1.9], [("03-01 00:00", "03-01 01:00", "03-01 01:02")]),
        ([1, 2, 3, 4, 5], [("03-01 00:00", "03-01 00:04", None)]),
        (
            [1, 2, 4, 10, *np.linspace(9, 7, 12), 8, 9, 20, 8],
            [("03-01 00:00", "03-01 00:03", None), ("03-01 00:15", "03-01 00:18", "03-01 00:19")],
        ),
        ([1, 5, 20, 40, 25, 18, 14, 11, 10, 10.5, 11.5, 12, 11, 9], [("03-01 00:00", "03-01 00:03", "03-01 00:05")]),
    ],
    ids=["spike", "small rise", "gradual", "still rising", "second flare in the decay", "a weak rise in the decay"],
)
def test_what_counts_as_a_flare(values, expected):
    record = read_record(flux_frame(np.array(values) * 1e-6))
    assert times(record) == expected
    assert record.flares["peak_estimated"].any() == (values == [1, 2, 3, 4, 5])


def test_fill_values_and_flags_are_missing_time(read):
    frame = flux_frame([1e-6, -9999, 0, np.nan, 1e-6, 1e-6, 2e-6], xrsb_quality=[0, 0, 0, 0, 1, 16, 4])
    record = read(frame.to_csv(sep=";", decimal=","))
    assert spans(record) == [("2024-03-01 00:00", "2024-03-01 00:01"), ("2024-03-01 00:05", "2024-03-01 00:07")]
    assert "fill value (3): a lines 3, 4, 5" in account(record)
    assert "flagged as bad (1): a line 6" in account(record)


def test_samples_are_averaged_by_the_minute_without_the_flagged():
    record = read_record(flux_frame([1e-6, 2e-6, 9e-4, 4e-6], "20s", xrsb_quality=[0, 0, 16, 0]))
    assert record.flux["flux"].tolist() == pytest.approx([1.5e-6, 4e-6])


def test_overlapping_flux_and_a_listed_flare_count_once(read):
    record = read(swpc_flux(FLARE), flux_frame(FLARE).to_csv(), "peak,class,ar\n2024-03-01 00:07,M2.5,3599\n")
    assert record.flux["flux"].tolist() == FLARE
    assert brief(record.flares) == [("2024-03-01 00:07", "M2.5", 13599)]
    assert not record.flares["from_flux"].any()


def test_flux_with_the_class_of_each_minute_is_still_flux():
    assert len(read_record(flux_frame(FLARE, goes_class="C1.0")).flares) == 1


def test_coarse_flux_covers_its_time_with_a_warning():
    record = read_record(flux_frame([1e-6] * 4, "5min"))
    assert spans(record) == [("2024-03-01 00:00", "2024-03-01 00:20")]
    assert "every 5 minutes" in account(record)


def test_sparse_times_and_other_units_are_refused(read):
    text = "time,flux\n2014-10-24 10:00,1e-6\n2014-10-24 13:07,2e-5\n2014-10-26 01:00,1e-6\n"
    with pytest.raises(InputError, match=r"if these rows are flares.*--column peak=NAME"):
        read(text)
    assert read(text, columns={"peak": "time"}).flares["goes_class"].tolist() == ["C1.0", "M2.0", "C1.0"]
    with pytest.raises(InputError, match=r"line 2.*not an X-ray flux in W/m²"):
        read(flux_frame([1.5, 2.5, 3.5]).to_csv())


def netcdf(flux, flags, seconds):
    h5netcdf = pytest.importorskip("h5netcdf")
    pytest.importorskip("sunpy")
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update(id="sci_xrsf-l2-avg1m_g14_d20000102_v1-0-0.nc", summary="XRS")
        file.dimensions = {"time": len(flux)}
        time = file.create_variable("time", ("time",), "f8", data=seconds, fillvalue=-9999.0)
        time.attrs["units"] = "seconds since 2000-01-01T12:00:00 UTC"
        for channel in "ab":
            file.create_variable(f"xrs{channel}_flux", ("time",), "f4", data=flux, fillvalue=-9999.0)
            flag = file.create_variable(f"xrs{channel}_flag", ("time",), "u2", data=flags, fillvalue=248)
            flag.attrs.update(flag_meanings="bad_data good_data", flag_masks=[4, 7], flag_values=[4, 0])
    return buffer.getvalue()


def test_netcdf_flags_mean_what_the_file_says(read):
    flux = [1e-6, 2e-6, -9999, 4e-6, 5e-6, 6e-6]
    record = read(netcdf(flux, [16, 4, 0, 248, 0, 0], [0, 60, 120, 180, -9999, 300]), scale="goes-r")
    assert record.flux["flux"].tolist() == pytest.approx([1e-6, 6e-6])
    assert spans(record) == [("2000-01-01 12:00", "2000-01-01 12:01"), ("2000-01-01 12:05", "2000-01-01 12:06")]


def test_fits_status_and_fill_values(read):
    fits = pytest.importorskip("astropy.io.fits")
    pytest.importorskip("sunpy")

    def extension(name, **columns):
        shapes = [(column, ">f8", np.shape(values)) for column, values in columns.items()]
        table = fits.BinTableHDU(np.array([tuple(columns.values())], shapes), name=name)
        table.header["TIMEZERO"] = 55719
        return table

    flux = [[value, 9e-4] for value in (7e-7, -99999, 7e-7, 7e-7, 14e-7)]
    file = [
        fits.PrimaryHDU(header=fits.Header({"TELESCOP": "GOES 15", "DATE-OBS": "07/06/2011"})),
        extension("EDGES", EDGES=[[1, 8], [0.5, 4]]),
        extension("FLUXES", TIME=[10, 70, 130, 190, 250], FLUX=flux),
        extension("STATUS", TIME=[2, 120, 240], STATUS=[[0, 0], [0, 2], [0, 4]]),
    ]
    fits.HDUList(file).writeto(buffer := io.BytesIO())
    record = read(buffer.getvalue(), scale="goes-r")
    assert record.flux["flux"].tolist() == pytest.approx([1e-6, 2e-6])
    assert [start for start, _ in spans(record)] == ["2011-06-07 00:00", "2011-06-07 00:04"]


def test_netcdf_cut_short(read):
    with pytest.raises(InputError, match="a: damaged, or not a GOES XRS netCDF file"):
        read(netcdf([1e-6], [0], [0])[:3000])


def test_without_sunpy_the_error_names_the_extra(save, flarepile):
    save("raise ImportError('no sunpy')", "shadow/sunpy.py")
    done = flarepile("flares", save(b"\x89HDF\r\n"), env=os.environ | {"PYTHONPATH": "shadow"})
    assert done.returncode == 2
    assert "pip install -e '.[goes]'" in done.stderr
