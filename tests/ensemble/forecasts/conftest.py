import pandas as pd
import pytest

from tests.model.forecasting.sun import flares


@pytest.fixture(scope="session")
def catalogue():
    """A made-up flare list from 2010-01-01 to 2010-05-10."""
    history = flares(3, 130)
    peak, end = (pd.to_datetime(each, unit="s") for each in (history.peak, history.end))
    start = peak - pd.Timedelta(minutes=3)
    return pd.DataFrame({"start": start, "peak": peak, "end": end, "flux": history.flux, "region": history.region})
