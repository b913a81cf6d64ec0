import errno
import logging
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import asfmap
from asfmap.storage.folder_lock import locked
from asfmap.storage.staging import staging

PATIENCE_S = 120


def write(folder, text):
    with staging(folder, "job") as stage:
        (stage / "a").write_text(text)


def test_a_second_run_says_that_it_waits_and_then_goes_on(tmp_path, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "asfmap")
    is_waiting = threading.Event()
    monkeypatch.setattr(caplog.handler, "filters", [lambda _: is_waiting.set() or True])
    with ThreadPoolExecutor(1) as other:
        with staging(tmp_path, "job") as stage:
            (stage / "a").write_text("first")
            second = other.submit(write, tmp_path, "second")
            assert is_waiting.wait(PATIENCE_S) and not (tmp_path / "a").exists()
        second.result(PATIENCE_S)
    assert f"Waiting for another run that writes to {tmp_path}" in caplog.text
    assert (tmp_path / "a").read_text() == "second"
    assert {path.name for path in tmp_path.iterdir()} == {"a", ".asfmap-job.json"}


def test_the_wait_has_an_end_and_does_not_disturb_the_first_run(tmp_path, monkeypatch):
    monkeypatch.setattr("asfmap.storage.folder_lock._LOCK_WAIT_S", 0.01)
    with staging(tmp_path, "job") as stage:
        (stage / "a").write_text("first")
        for _ in range(2):
            with pytest.raises(asfmap.AsfmapError, match="Another run has been writing to"):
                write(tmp_path, "second")
    assert (tmp_path / "a").read_text() == "first"


def test_runs_never_overlap_although_each_deletes_the_locks_file(tmp_path):
    def enter(_):
        with locked(tmp_path):
            (tmp_path / "inside").mkdir()  # it fails if another run is inside
            (tmp_path / "inside").rmdir()

    with ThreadPoolExecutor(4) as runs:
        list(runs.map(enter, range(200)))
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="it has other calls")
@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_written_to(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    write(tmp_path, "new")
    assert {path.name for path in tmp_path.iterdir()} == {"a", ".asfmap-job.json"}
