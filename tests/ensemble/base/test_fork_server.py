"""`flarepile run` on the default cluster, whose workers are forked from a process that has done their imports."""

import json
import os
import signal
import subprocess
import sys

import pandas as pd
import psutil
import pytest

import ensemble
from tests.ensemble.clusters.processes import alive, kill, until
from tests.ensemble.execution.test_recovery import EXPERIMENT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
COMMAND = """
import signal
from ensemble.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


def test_forked_workers_give_the_same_rows_are_replaced_and_end_on_ctrl_c(client, tmp_path):
    (tmp_path / "model.py").write_text("raise SystemExit('the user has a model of their own')")
    (tmp_path / "many.yaml").write_text(json.dumps(EXPERIMENT | {"drivers": {"count": 5000}}))
    command, out = [sys.executable, "-P", "-c", COMMAND, "run", "many.yaml", "--out", "out"], tmp_path / "out"
    run = psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True)
    try:
        until(lambda: not alive(run) or ((out / "manifest.json").exists() and ensemble.status(out).done), 240)
        (server,) = (child for child in run.children() if "forkserver" in " ".join(child.cmdline()))
        assert server.environ()["OMP_NUM_THREADS"] == "1"
        assert server.environ().get("MALLOC_TRIM_THRESHOLD_") == os.environ.get("MALLOC_TRIM_THRESHOLD_")
        workers = server.children()
        workers[0].kill()
        until(lambda: set(server.children()) - set(workers))
        family = run.children(recursive=True)
        os.killpg(run.pid, signal.SIGINT)
        said = run.communicate(timeout=120)[1]
    finally:
        kill(run)
    assert (run.returncode, "Traceback" in said) == (130, False)
    until(lambda: not any(map(alive, family)))
    theirs = ensemble.open_results(out).table("series", observation=0)
    driver = int(theirs.driver.min())
    few = ensemble.run(EXPERIMENT | {"drivers": {"count": driver + 1}}, tmp_path / "few", client=client)
    first = (each.table("series", observation=0, driver=driver) for each in (ensemble.open_results(out), few))
    pd.testing.assert_frame_equal(*first, check_exact=True)
