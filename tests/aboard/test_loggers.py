"""The ways in which loggers and network shares let a file grow."""

import os
import shutil

import pytest

from asfmap.jobs.watch import Watcher
from tests.fields import sweep


def put(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


@pytest.fixture
def logs(ship, no_map):
    """Each log's path, its first two minutes, and its next two. The survey lists them by globs."""
    file, found = ship.folder / "survey.toml", []
    file.write_text(file.read_text().replace("day1.csv", "day1.csv*").replace("1.nmea", "1.nmea*"))
    for logger in (ship.loggers["loran-day1"], ship.loggers["gnss-day1"]):
        logger.write(120)
        first = logger.path.read_bytes()
        logger.write(240)
        found.append((logger.path, first, logger.path.read_bytes()[len(first) :]))
    ship.update()
    ship.whole = facts(ship)
    for path, first, _ in found:
        path.write_bytes(first)
    ship.watcher = Watcher(ship.folder, ship.out)
    return found


def facts(ship):
    return {key: ship.state[key] for key in ("log_time", "transmitters", "gnss", "alarms", "notes")}


def header_of(path, first):
    return first.splitlines(keepends=True)[0] * (path.suffix == ".csv")


def preallocated(path, first, more, update):
    put(path, len(first), bytes(1 << 16))
    update()
    put(path, len(first), more)


def size_before_bytes(path, first, more, update):
    put(path, len(first), bytes(len(more)))
    update()
    put(path, len(first), more)


def later_block_first(path, first, more, update):
    put(path, len(first), bytes(len(more) - 600) + more[-600:])
    update()
    put(path, len(first), more)


def renamed(path, first, more, update):
    path.rename(f"{path}.1")
    path.write_bytes(header_of(path, first) + more)


def copied_and_emptied(path, first, more, update, offset=0):
    shutil.copy(path, f"{path}.1")
    os.truncate(path, 0)
    put(path, offset, more)


def emptied_under_its_writer(path, first, more, update):
    copied_and_emptied(path, first, more, update, len(first))


def new_file_at_midnight(path, first, more, update):
    new = path.with_name(f"{path.name}.next")
    new.touch()
    assert update() == []
    new.write_bytes(header_of(path, first) + more[:25])
    assert update() == []
    new.write_bytes(header_of(path, first) + more)


WAYS = [emptied_under_its_writer, later_block_first, new_file_at_midnight]
WAYS += [preallocated, size_before_bytes, renamed, copied_and_emptied]


@pytest.mark.parametrize("way", sweep(WAYS, quick=1))
def test_no_epoch_is_lost(ship, logs, way):
    assert ship.update() == []
    for number, log in enumerate(logs):
        way(*log, ship.update if number == 0 else lambda: ship.update() and [])
    ship.update()
    assert facts(ship) == ship.whole
    ship.watcher = Watcher(ship.folder, ship.out)  # and a watch that starts only now
    ship.update()
    assert facts(ship) == ship.whole


def test_epochs_lost_by_truncation_get_a_note(ship, logs):
    ship.update()
    (path, first, more), (gnss, old, new) = logs
    gnss.write_bytes(old + new)
    copied_and_emptied(path, first, b"".join(more.splitlines(keepends=True)[10:]), None)
    assert ship.update() == []
    assert "About 10 epochs before" in ship.state["notes"][0]
    path.with_suffix(".csv.1").unlink()
    ship.update()
    assert "The older part of loran-day1.csv is gone" in ship.state["notes"][0]


@pytest.mark.slow
def test_one_unreadable_file_leaves_the_signals_and_the_map(ship):
    file = ship.folder / "survey.toml"
    file.write_text(file.read_text().replace("loran-day1.csv", "loran-day1.csv*"))
    (ship.folder / "loran-day1.csv.bak").write_bytes(b"not a log\n" * 9)
    assert ship.sail(900) == ["log_unreadable"]
    assert "loran-day1.csv.bak" in ship.state["alarms"][0]["message"]
    assert ship.map()["epochs"] > 400
    assert {each["state"] for each in ship.state["transmitters"].values()} == {"good"}
