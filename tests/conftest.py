import gc
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ensemble.clusters import connect
from ensemble.clusters.local import Local

gc.set_threshold(100_000, 20, 20)  # As the command does.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"server", "tab"} & set(item.fixturenames) or item.path.name.startswith("test_real_s"):
            item.add_marker("server")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference answers that may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("no ../shared folder beside the checkout")
    return folder


@pytest.fixture(scope="session")
def flarepile():
    """Run the command in a process of its own."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "ensemble", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return run


@pytest.fixture(scope="session")
def client():
    """A client of two single-threaded worker processes on loopback, for all tests. Leave its workers alive."""
    with connect(Local(workers=2, dashboard=None)) as connection:
        yield connection.client
