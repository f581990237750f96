import socket

import pandas as pd
import pytest

import ensemble
from tests.ensemble.clusters.processes import Processes

EXPERIMENT = {
    "model": {"size": 16},
    "window": {"steps": 2000},
    "observations": {"count": 2},
    "drivers": {"count": 3},
    "methods": ["4dvar"],
    "scoring": {"thresholds": [5]},
}


@pytest.fixture(scope="session")
def local_results(client, tmp_path_factory):
    return ensemble.run(EXPERIMENT, tmp_path_factory.mktemp("local") / "out", client=client)


@pytest.fixture
def gives_the_local_tables(local_results, tmp_path):
    """Return a check that runs a small ensemble on a cluster, and compares every table with a local run's."""

    def check(cluster):
        results = ensemble.run(EXPERIMENT, tmp_path / "out", cluster=cluster)
        assert len(results.table("runs")) == 2 * 3 * 2
        for name in local_results.tables:
            theirs, ours = (
                each.table(name).drop(columns="seconds", errors="ignore") for each in (results, local_results)
            )
            pd.testing.assert_frame_equal(theirs, ours, check_exact=True)

    return check


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def closed_port():
    """A loopback port that is reserved, and that nothing listens on."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]
