import subprocess
import sys
import threading

import pytest

from ensemble.base.forks import usable_cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="commands fork only on Linux")
SCRIPT = """
import os
from functools import partial
from ensemble.base.forks import side_by_side

def where(number, parent=os.getpid()):
    if number == 5 and os.getpid() != parent:
        os.kill(os.getpid(), 9)
    return number, os.getpid() == parent

print(side_by_side([partial(where, number) for number in range(7)], 3))
side_by_side([int, lambda: 1 / 0], 2)
"""


def test_calls_are_shared_and_those_of_a_helper_that_fails_are_made_again():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout == f"{[(number, number % 3 != 1) for number in range(7)]}\n"
    assert done.stderr.count("ZeroDivisionError: division by zero") == 1


def test_a_process_with_other_threads_does_not_fork():
    (timer := threading.Timer(60, int)).start()
    cores = usable_cores()
    timer.cancel()
    assert cores == 1
