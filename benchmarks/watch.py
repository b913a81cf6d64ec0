"""The updates of a watch late in a 12-hour day, against a whole `asfmap map` of the same logs."""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from asfmap.findings import muted
from asfmap.jobs.watch import Watcher
from benchmarks.campaigns import swell
from benchmarks.common import heading, measure, row
from tests.replay import Logger
from tests.simulate import Simulation, breeze, lawnmower

DAY_S, EVERY_S, UPDATES = 12 * 3600, 30, 30


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, muted():
        # The sea off Incheon, with its islands.
        sea = Simulation(37.17, 126.0, swell, breeze, noise_us=0.015, station_m=None)
        sea.sail("day", lawnmower(15_500, 14_400, 1200))
        folder = sea.write(scratch)
        loggers = [Logger(path.read_bytes(), path) for path in folder.glob("day.*")]
        for logger in loggers:
            logger.path.unlink()
        watcher, rows = Watcher(folder, folder / "live"), []
        for until_s in range(DAY_S - UPDATES * EVERY_S, DAY_S + 1, EVERY_S):
            for logger in loggers:
                logger.write(until_s)
            start = time.perf_counter()
            watcher.read_logs()
            watcher.publish()
            alarms_s = time.perf_counter() - start
            watcher.wait_for_map()
            state = watcher.publish()
            rows.append((alarms_s, time.perf_counter() - start, psutil.Process().memory_info().rss))
            assert state["map"] and state["map"]["epochs"] > until_s - EVERY_S
            assert not state["alarms"], state["alarms"]
        command = "-m", "asfmap", "-q", "map", folder, "--out", Path(scratch, "map")
        whole_s = np.median([measure(*command).seconds for _ in range(3)])
    alarms_s, update_s, _ = np.median(rows[1:], axis=0)
    heading("A watch late in a 12-hour day", "Work", "Time (s)", "Ratio")
    for name, seconds in (
        ("asfmap map", whole_s),
        ("An update", update_s),
        ("Its alarms", alarms_s),
    ):
        row(name, f"{seconds:.2f}", f"{seconds / whole_s:.2f}")
    heading("Its memory", "After update", "Memory (MB)")
    for number in range(5, UPDATES + 1, 5):
        row(number, f"{rows[number][2] / 1e6:.0f}")


if __name__ == "__main__":
    main()
