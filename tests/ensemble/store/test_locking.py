import errno
import fcntl
import json
import os
import socket
import threading
import time

import pytest

from ensemble.base.errors import InputError, RunError
from ensemble.store import locking
from tests.ensemble.store.test_writing import assert_holds, fill, rows, store


def leave_note(folder, host="node17", pid=41, born=0.0, age=0.0):
    fresh = folder / ".flarepile-fresh"
    fresh.write_text(json.dumps({"host": host, "pid": pid, "born": born, "beat": time.time() - age}))
    fresh.replace(folder / locking.NOTE)


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_second_writer_is_refused_until_the_first_leaves(tmp_path, monkeypatch, has_locks):
    def unsupported(*_, **__):
        raise OSError(errno.ENOSYS, "no locks here")

    if not has_locks:
        monkeypatch.setattr(fcntl, "flock", unsupported)
    with store(tmp_path) as first:
        with pytest.raises(InputError, match=f"being written by process {os.getpid()} on {socket.gethostname()}"):
            fill(tmp_path, [2])
        first.add("member 1", rows(1))
    assert locking.current_writer(tmp_path) is None
    fill(tmp_path, [3])
    assert_holds(tmp_path, [1, 3])


def test_the_lock_alone_refuses_a_writer_that_starts_at_the_same_moment(tmp_path):
    with (tmp_path / locking.LOCK).open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="being written by another process"):
            fill(tmp_path, [1])


@pytest.mark.parametrize("note", [{}, {"age": 1000}, {"host": socket.gethostname(), "pid": os.getpid()}])
def test_a_dead_writer_is_not_in_the_way_even_if_its_process_id_is_in_use_again(tmp_path, monkeypatch, note):
    monkeypatch.setattr(locking, "WATCH_SECONDS", 0.2)
    leave_note(tmp_path, **note)
    fill(tmp_path, [1])
    assert_holds(tmp_path, [1])


def test_a_writer_on_a_machine_whose_locks_are_unseen_is_known_by_its_note(tmp_path):
    leave_note(tmp_path)
    beat = threading.Timer(1, leave_note, [tmp_path])
    beat.start()
    with pytest.raises(InputError, match="process 41 on node17"):
        fill(tmp_path, [1])
    beat.join()


def test_a_writer_that_was_taken_for_dead_writes_no_more(tmp_path):
    with pytest.raises(RunError, match="node17 has taken the folder over"), store(tmp_path) as writer:
        leave_note(tmp_path)
        writer.add("member 1", rows(1))
    assert_holds(tmp_path, [])
    assert locking.current_writer(tmp_path).host == "node17"
