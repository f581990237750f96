"""A user's own classes, submitted through a real SSH server."""

import json
import shutil
import subprocess
import sys

import ensemble
from tests.ensemble.own.conftest import COMPILED, SHARES, mine  # noqa: F401
from tests.ensemble.remote import test_real_slurm
from tests.ensemble.remote.conftest import assert_same_tables

SCRIPT = """
import sys
import ensemble
from rules import Heap

EXTRA = int(sys.argv[2])
open("../ran", "a").write("x")


class Taller(Heap):
    kind: str = "taller"

    def unstable(self, state):
        return state >= self.capacity + EXTRA


if __name__ == "__main__":
    ensemble.simulate(Taller(), sizes=[8, 10], steps=1000, out="../out", cluster=sys.argv[1], detach=True)
"""


@test_real_slurm.pytestmark
def test_a_rule_with_a_helper_finishes_on_slurm_after_its_files_are_deleted(server, gate, mine, client, flarepile):  # noqa: F811
    local = ensemble.run(COMPILED, "local", client=client)
    gate.write_text("0")
    (mine.parent / "twin.yaml").write_text(json.dumps(COMPILED))
    done = flarepile(
        "submit", "twin.yaml", "--cluster", test_real_slurm.slurm_file(server, mine.parent), "--out", "out"
    )
    assert done.returncode == 0, done.stderr
    shutil.rmtree(mine)
    gate.write_text("9")
    results = ensemble.fetch("out", wait=True)
    assert_same_tables(results, local)
    assert {path.read_text() for path in results.folder.glob("code/*/shares.py")} == {SHARES}
    assert flarepile("report", "out").returncode == 0
    assert "rms error of A" in (results.folder / "report.html").read_text()


def test_a_scripts_class_is_submitted_and_a_changed_one_is_refused(server, mine, client):  # noqa: F811
    (mine / "script.py").write_text(SCRIPT)
    cluster = server.cluster_file(mine.parent / "remote.yaml", workers=1, dashboard=None)

    def submit(extra):
        return subprocess.run([sys.executable, "script.py", cluster, extra], cwd=mine, capture_output=True, text=True)

    assert (done := submit("1")).returncode == 0, done.stderr
    results = ensemble.fetch("out", wait=True)
    assert (mine.parent / "ran").read_text() == "x"
    same = {"kind": "mine/rules.py:Heap", "capacity": 5}
    assert_same_tables(results, ensemble.simulate(same, sizes=[8, 10], steps=1000, out="local", client=client))
    assert "the code of lattice taller has changed" in submit("2").stderr
