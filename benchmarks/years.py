"""A map's life: changes that are reported or missed, and ten years of a station's logs."""

import logging
import multiprocessing
import os
import tempfile
from pathlib import Path

import pandas as pd

import asfmap
from benchmarks.common import heading, measure, row
from tests.simulate import write_table
from tests.years import Harbour, a_year_without_change, quay, shift, station_log

_SEEDS = range(200, 260)  # the design was chosen on seeds under 110
_CHANGES = {"One signal by 80 ns": 0.08, "One signal by 40 ns": 0.04, "A quay of 150 ns": None}


def _reports_change(task: tuple[int, str | None]) -> bool:
    logging.disable(logging.WARNING)
    seed, change = task
    harbour = Harbour(seed, lines=seed % 3 == 2) if change else a_year_without_change(seed)
    if change:
        route, size_us = harbour.routes()[0], _CHANGES[change]
        at_m = route[len(route) // 3 :][:2].mean(axis=0)
        harbour.change = harbour.at_sea(shift(size_us, seed % 3) if size_us else quay(at_m))
        route = route + harbour.random.normal(0, 150, 2)
        harbour.sail("later", route, int(harbour.random.integers(60, 366)))
    with tempfile.TemporaryDirectory() as folder:
        findings = asfmap.make_samples(harbour.sim.write(folder)).findings
    return any(each.code.name in ("POSSIBLE_CHANGE", "STATION_STEP") for each in findings)


def _changes() -> None:
    os.environ["ASFMAP_THREADS"] = "1"  # each campaign has one core
    heading("Simulated campaigns over twelve months", "Change", "Campaigns", "Reported")
    with multiprocessing.get_context("spawn").Pool() as pool:
        for change in (None, *_CHANGES):
            seeds = _SEEDS[:20] if change else _SEEDS
            found = pool.map(_reports_change, [(seed, change) for seed in seeds], chunksize=1)
            row(change or "None", len(seeds), sum(found))
    del os.environ["ASFMAP_THREADS"]


def _station() -> None:
    heading("asfmap station, a value each 10 s", "Years", "Epochs", "Time (s)", "Memory (MB)")
    harbour = Harbour(0)
    harbour.sim.outings, harbour.sim.station_keys["loran"] = {}, "month-*.csv"
    month = station_log(harbour, "2020-01-01", 30, 10)
    with tempfile.TemporaryDirectory() as name:
        folder, written = harbour.sim.write(Path(name)), 0
        for years in (1, 10):
            for k in range(written, written := years * 365 // 30):
                later = month.assign(time=month.time + pd.Timedelta(days=30 * k))
                write_table(later, folder / f"month-{k}.csv")
            run = measure("-m", "asfmap", "-q", "station", folder, "--out", folder / "out")
            row(years, f"{written * len(month):,}", f"{run.seconds:.0f}", f"{run.megabytes:.0f}")


if __name__ == "__main__":
    _changes()
    _station()
