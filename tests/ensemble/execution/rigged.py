"""The `flarepile` command, rigged to meet trouble at a chosen point: `python rigged.py RIG=VALUE ARGUMENT...`."""

import os
import resource
import signal
import sys
import time
from dataclasses import replace
from itertools import count
from pathlib import Path

from ensemble import cli
from ensemble.assimilation import plan
from ensemble.execution import loop
from ensemble.execution.dispatch import Dispatcher
from ensemble.execution.work import Task
from ensemble.store import Store


def save_each_member():
    add = Store.add
    Store.add = lambda store, *arguments: add(store, *arguments) or store.save()


def kill_before(point):
    """Die by SIGKILL just before the nth file is put in place in a table, or as the manifest: `runs:3`."""
    name, nth = point.split(":")
    usual, calls = Path.replace, count(1)

    def fatal(temporary, path):
        if name in (path.name, path.parent.name) and next(calls) == int(nth):
            os.kill(os.getpid(), signal.SIGKILL)
        return usual(temporary, path)

    Path.replace = fatal
    save_each_member()


def largest_file(size):
    """Make the system refuse a write half way, as on a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), int(size)))
    save_each_member()


def preceded(prelude):
    """Return a stand-in for `plan.Task` whose members first call `prelude(driver)`, on their worker."""

    def task(kind, unit, function, args):
        return Task(kind, unit, lambda *given: prelude(int(unit.split()[-1])) or function(*given), args)

    return task


def gate(path):
    """Hold back the members whose driver is not below the number in the file `path`, and other tasks by their turn."""

    def gated(driver):
        while driver >= int(Path(path).read_text() or 0):
            time.sleep(0.02)

    def in_turn(task, turn):
        return replace(task, function=lambda *given: gated(turn) or task.function(*given))

    def dispatcher(client, tasks, **options):
        turns = count()
        tasks = (in_turn(task, next(turns)) if task and task.kind != "member" else task for task in tasks)
        return Dispatcher(client, tasks, **options)

    plan.Task, loop.Dispatcher = preceded(gated), dispatcher


def pace(path):
    """Let each member first sleep for the seconds in the file `path`."""
    plan.Task = preceded(lambda _: time.sleep(float(Path(path).read_text() or 0)))


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background jobs inherit SIG_IGN.
    rig, value = sys.argv.pop(1).split("=", 1)
    globals()[rig](value)
    cli.main()
