"""A program written against a release works in every later one."""

import json
import subprocess
import sys
from pathlib import Path

from tests.release.surface import REQUIRED, surface

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text(encoding="utf-8"))


def test_every_released_name_argument_flag_and_key_is_as_it_was():
    now = surface()
    changed = {name: (then, now.get(name)) for name, then in RELEASED.items() if now.get(name) != then}
    # What had to be given may have gained a default.
    assert {name: (then, today) for name, (then, today) in changed.items() if then != REQUIRED or not today} == {}


def test_nothing_released_requires_more_than_it_did():
    required = {name for name, default in surface().items() if default == REQUIRED}
    assert {name for name in required - RELEASED.keys() if name.rpartition("(")[0] in RELEASED} == set()


def test_the_recalibration_script_starts():
    done = subprocess.run([sys.executable, "-m", "ensemble.forecasts.recalibrate", "--help"], capture_output=True)
    assert b"--work" in done.stdout
