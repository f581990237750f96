"""The few private names of libraries that flarepile uses. Each has a slower fallback, which would go unnoticed."""

import subprocess
import sys

import numba
import pytest

from model import driver
from model.kernels.compiler import _QuickCache, cache_folder


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
def test_python_still_tells_the_fork_servers_id():
    code = """
import psutil
from ensemble.base import fork_server
fork_server.start("json")
assert fork_server.server_pid() in [child.pid for child in psutil.Process().children()]"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_numba_still_loads_kernels_through_our_cache():
    assert cache_folder()
    driver.Driver(0).uniforms(1)
    cache, (signature,) = driver._fill._cache, driver._fill.signatures
    assert isinstance(cache, _QuickCache), numba.__version__
    assert cache.load_overload(signature, driver._fill.targetctx) is not None
