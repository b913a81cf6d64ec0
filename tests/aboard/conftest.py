"""A ship whose loggers replay the simulated Asan logs into growing files."""

import copy
import json
import shutil
import threading

import pytest

from asfmap.jobs.live_map import LiveMapper
from asfmap.jobs.watch import Watcher
from tests.replay import aboard


class Ship:
    def __init__(self, in_port, folder):
        self.folder, self.out = shutil.copytree(in_port[0], folder), folder / "out"
        self.loggers, self.time_s = {}, 0
        for name, logger in in_port[1].items():
            self.loggers[name] = copy.copy(logger)
            self.loggers[name].path = folder / logger.path.name
        self.watcher = Watcher(folder, self.out)

    def sail(self, seconds, day="day1", **changes):
        """Log for some time, and give the next update's alarms. A change of False logs nothing."""
        self.time_s += seconds
        for log in ("loran", "gnss"):
            change = changes.get(log)
            self.loggers[f"{log}-{day}"].write(
                self.time_s, (lambda _: []) if change is False else change
            )
        return self.update()

    def update(self):
        self.watcher.read_logs()
        self.watcher.publish()
        return [" ".join(filter(None, [a["code"], a["transmitter"]])) for a in self.state["alarms"]]

    def map(self):
        """An update whose map is of all the logs."""
        for _ in range(2):
            self.watcher.wait_for_map()
            self.update()
        return self.state["map"]

    @property
    def state(self):
        return json.loads((self.out / "live.json").read_text())


@pytest.fixture(scope="session")
def in_port(surveys, tmp_path_factory):
    """A folder with no logs yet, and its loggers. Each ship takes a copy."""
    folder = tmp_path_factory.mktemp("in-port")
    return folder, aboard(surveys / "asan", folder)


@pytest.fixture
def ship(in_port, tmp_path):
    ship = Ship(in_port, tmp_path / "asan")
    yield ship
    ship.watcher.wait_for_map()


@pytest.fixture
def no_map(ship, monkeypatch):
    """A map that takes as long as the test does, which shows that no alarm waits for it."""
    ended = threading.Event()
    monkeypatch.setattr(LiveMapper, "make", lambda *_: ended.wait() and None)
    yield
    ended.set()
