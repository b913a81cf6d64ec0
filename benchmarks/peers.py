"""asfmap beside PyKrige, Verde and GMT, on the same samples and grid.

Each peer is tried at several settings and shown at the one that scores best against the truth,
which no user could know. asfmap is shown at its defaults.
"""

import itertools
import pickle
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import asfmap
from asfmap.findings import muted
from asfmap.grid.nodes import Grid
from asfmap.survey.toml_file import read_survey_file
from benchmarks.common import SHARED, SURVEYS, heading, measure, rms_ns, row, truth
from benchmarks.gridders import Case

Entry = tuple[str, dict[str, list[Any]]]  # a gridder, and the values to try for each setting


@dataclass(frozen=True)
class Result:
    errors_ns: list[float]
    seconds: float
    megabytes: float
    settings: dict[str, Any]


def load(survey: Path, spacing_m: float, margin_m: float) -> Case:
    table, samples = asfmap.read_samples(survey), {}
    for id in (name[4:] for name in table if name.startswith("asf_")):
        kept = table[table[f"flag_{id}"] == ""]
        columns = kept["lat"], kept["lon"], kept[f"asf_{id}"], kept["track"].cat.codes
        samples[id] = tuple(column.to_numpy() for column in columns)
    positions = {t.id: t.position for t in read_survey_file(survey).transmitters if t.position}
    return Case(samples, positions, Grid.covering(kept["lat"], kept["lon"], spacing_m, margin_m))


def attempts(case: Case, entry: Entry, zones: list[pd.DataFrame]) -> Iterator[Result]:
    name, choices = entry
    for values in itertools.product(*choices.values()):
        settings = dict(zip(choices, values, strict=True))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "job")
            path.write_bytes(pickle.dumps((name, case, settings)))
            megabytes = measure("-m", "benchmarks.gridders", path).megabytes
            nodes, seconds = pickle.loads(path.read_bytes())
        errors_ns = [
            rms_ns(
                case.grid.interpolate(nodes, zone["lat"], zone["lon"])
                - zone[[f"asf_{id}" for id in case.samples]].to_numpy().T
            )
            for zone in zones
        ]
        yield Result(errors_ns, seconds, megabytes, settings)


def compare(
    title: str, case: Case, zones: dict[str, pd.DataFrame], entries: list[Entry], rounds: int = 0
) -> None:
    """One table, with times also as ratios to the first row's.

    In `rounds` the gridders are timed again by turns, so that a machine's moods hit all alike.
    """
    errors, points = (f"{zone} (ns)" for zone in zones), list(zones.values())
    heading(title, "Gridder", "Settings", *errors, "Time (s)", "Ratio", "Memory (MB)")
    entries = [entry for entry in entries if entry[0] != "GMT" or shutil.which("gmt")]
    bests = [min(attempts(case, entry, points), key=lambda r: r.errors_ns[0]) for entry in entries]
    chosen = [
        (entry[0], {key: [value] for key, value in best.settings.items()})
        for entry, best in zip(entries, bests, strict=True)
    ]
    again = [[next(attempts(case, each, points)).seconds for each in chosen] for _ in range(rounds)]
    seconds = np.median(again or [[best.seconds for best in bests]], axis=0)
    for entry, best, time_s in zip(entries, bests, seconds, strict=True):
        row(
            entry[0],
            ", ".join(f"{key} {value}" for key, value in best.settings.items()),
            *(f"{error:.2f}" for error in best.errors_ns),
            f"{time_s:.2f}",
            f"{time_s / seconds[0]:.2f}",
            f"{best.megabytes:.0f}",
        )


def ours(method: str, drift: str) -> Entry:
    return "asfmap", {"method": [method], "drift": [drift]}


def coarse_rio(held_out: pd.DataFrame, gmt: Entry) -> None:
    """A coarse map is fitted to a finer one, so asfmap runs whole here."""
    heading("Rio at wide spacings", "Spacing (m)", "asfmap (ns)", "GMT (ns)")
    path = SHARED / "fields" / "rio-train.csv"
    for spacing_m in (2000, 3000, 5000):
        with muted():
            dataset = asfmap.make_map(path, spacing=spacing_m)
        found = asfmap.lookup(dataset, held_out[["lat", "lon"]])
        peers = (
            attempts(load(path, spacing_m, 2000), gmt, [held_out]) if shutil.which("gmt") else ()
        )
        best_ns = min((each.errors_ns[0] for each in peers), default=np.nan)
        row(spacing_m, f"{rms_ns(found['asf_rio'] - held_out['asf_rio']):.2f}", f"{best_ns:.2f}")


def main() -> None:
    points = truth()
    zones = {zone: points[points["zone"] == zone] for zone in ("surveyed", "beyond")}
    surveyed = {"surveyed": zones["surveyed"]}
    gmt: Entry = "GMT", {"tension": [0, 0.1, 0.25, 0.5]}
    variograms = ["spherical", "exponential", "linear"]

    harbour = load(SURVEYS / "incheon", 500, 2000)
    entries = [gmt, ours("bilinear", "linear"), ours("bilinear", "groundwave")]
    compare("Incheon at the default margin", harbour, surveyed, entries, rounds=5)

    entries = [ours(m, d) for m in ("kriging", "bilinear") for d in ("groundwave", "linear")]
    entries += [gmt, ("Verde", {"block_m": [300, 500, 750], "damping": [1e-8, 1e-6, 1e-5, 1e-4]})]
    entries += [("PyKrige", {"block_m": [600, 750], "variogram": variograms})]
    compare("Incheon with a 12 km margin", load(SURVEYS / "incheon", 500, 12_000), zones, entries)

    id, samples = next(iter(harbour.samples.items()))
    some = np.linspace(0, len(samples[0]) - 1, 1000).astype(int)
    few = replace(harbour, samples={id: tuple(column[some] for column in samples)})
    entries = [ours("kriging", "linear"), ("PyKrige", {"block_m": [0], "variogram": ["spherical"]})]
    compare("The same 1,000 samples of one transmitter", few, surveyed, entries)

    if SHARED.is_dir():
        entries = [ours("kriging", "linear"), ours("bilinear", "linear"), gmt]
        entries += [("Verde", {"block_m": [600], "damping": [1e-8, 1e-6, 1e-4]})]
        entries += [("PyKrige", {"block_m": [2000], "variogram": variograms})]
        held_out = {"held-out lines": pd.read_csv(SHARED / "fields" / "rio-held-out.csv")}
        compare(
            "Rio at 250 m", load(SHARED / "fields" / "rio-train.csv", 250, 2000), held_out, entries
        )
        coarse_rio(held_out["held-out lines"], gmt)


if __name__ == "__main__":
    main()
