import pytest

from ensemble.clusters import connect
from ensemble.clusters.local import Local


@pytest.fixture(scope="session")
def client():
    """A client of two single-threaded worker processes on loopback, for all tests. Leave its workers alive."""
    with connect(Local(workers=2, dashboard=None)) as connection:
        yield connection.client
