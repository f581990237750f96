import json
import subprocess
import sys
from types import SimpleNamespace

import pytest

from ensemble.remote import controller
from ensemble.remote.agent import processes, slurm
from ensemble.remote.agent.run_folder import RunFolder
from tests.ensemble.clusters.processes import until


@pytest.mark.parametrize(
    ("said", "seconds"),
    [("1:00 0:45", (60, 45)), ("2-00:00:00 1:02:03", (172_800, 3723)), ("UNLIMITED UNLIMITED", None)],
)
def test_slurms_times_are_read(said, seconds, monkeypatch):
    monkeypatch.setattr(slurm.slurm_calls, "run", lambda *_: said)
    assert slurm.time_of("7") == seconds


def test_a_job_that_was_too_short_asks_for_more_and_the_fifth_gives_up(tmp_path, monkeypatch):
    def hand_over(done, options):
        run.request.write_text(json.dumps({"python": "python", "job": {"options": options}}))
        term.monitor = SimpleNamespace(counts=lambda fresh: {"done": done})
        return term._hand_over() or asked.pop()

    run, asked = RunFolder(tmp_path), []
    run.make()
    monkeypatch.setattr(controller, "submit_job", lambda run, command, job, *more: asked.append(more))
    term = controller.Term(run, "token")
    term.record, term.limit, term.done_before = {"options": ["--time=60"]}, 3600, 3
    assert hand_over(3, ["--time=60"]) == ("--time=120", "--time-min=60")
    assert hand_over(4, ["--time=60"]) == ()
    assert hand_over(3, ["--time=600"]) == ()
    assert [len(hand_over(3, ["--time=600"])) for _ in range(3)] == [2, 2, 2]
    assert hand_over(3, ["--time=600"]).startswith("5 controllers in a row reached")
    term.reason = "signal"
    assert hand_over(3, ["--time=600"]).startswith("5 controllers in a row were stopped")
    term.record["barren"] = 0
    assert hand_over(3, ["--time=600"]) == ()


def test_a_process_lives_from_the_moment_of_its_start_until_its_end():
    for _ in range(60):
        with subprocess.Popen([sys.executable, "-c", "input()", "a-token"], stdin=subprocess.PIPE) as process:
            record = {"pid": process.pid, "token": "a-token"}
            alive = processes.lives(record), processes.lives(record | {"token": "another"})
            process.kill()
            until(lambda record=record: not processes.lives(record), 3)
        assert alive == (True, False)


def test_variables_that_ask_for_a_large_job_reach_only_the_workers(tmp_path, monkeypatch):
    (tmp_path / "sbatch").write_text(f'#!/bin/sh\necho "$SBATCH_GRES,$SBATCH_QOS" >{tmp_path}/seen; echo 7')
    (tmp_path / "sbatch").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SBATCH_GRES", "gpu:4")
    monkeypatch.setenv("SBATCH_QOS", "long")
    (run := RunFolder(tmp_path)).make()
    assert slurm.submit_job(run, ["/usr/bin/env"], {"options": [], "prologue": []}) == "7"
    assert (tmp_path / "seen").read_text() == ",long\n"
    assert b"SBATCH_GRES=gpu:4" in subprocess.check_output(["/bin/sh", run.control / "controller.sh"], env={})
