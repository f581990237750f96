import subprocess
import sys
import threading

import pytest

from ensemble.base.forks import usable_cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="commands fork only on Linux")
SCRIPT = """
import os, pathlib, time
from functools import partial
from ensemble.base.forks import side_by_side

def where(trouble, number, parent=os.getpid()):
    if os.getpid() != parent:
        mark.touch()
        trouble()
    while not mark.exists():
        time.sleep(0.01)
    return number, os.getpid() == parent

for index, trouble in enumerate([int, lambda: os.kill(os.getpid(), 9), lambda: 1 / 0]):
    mark = pathlib.Path(str(index))
    numbers, here = zip(*side_by_side([partial(where, trouble, number) for number in range(300)], 3))
    print(numbers == tuple(range(300)), all(here))
side_by_side([int, lambda: 1 / 0], 2)
"""


def test_calls_are_shared_and_those_of_a_helper_that_fails_are_made_again(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["True False", "True True", "True True"]
    assert done.stderr.count("ZeroDivisionError: division by zero") == 1


def test_a_process_with_other_threads_does_not_fork():
    (timer := threading.Timer(60, int)).start()
    cores = usable_cores()
    timer.cancel()
    assert cores == 1
