"""Whole runs of `asfmap map`, by today's code and by release 0.2.0."""

import compileall
import io
import json
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import asfmap
from benchmarks.common import ROOT, measure, rms_ns, row

_RELEASE = "e3146fb"
COLUMNS = ("0.2.0 (s)", "This code (s)", "Ratio", "0.2.0 (MB)", "This code (MB)")
ERROR_COLUMNS = ("On the lines: 0.2.0, this code (ns)", "Between them: 0.2.0, this code (ns)")


@dataclass(frozen=True)
class MapRun:
    seconds: float
    megabytes: float
    errors_ns: list[float]  # on the lines and between them, if the survey has a truth.csv
    drifts: set[str]


@contextmanager
def released() -> Iterator[Path]:
    """A folder with the code of release 0.2.0, from this clone's history."""
    command = ["git", "archive", _RELEASE, "asfmap"]
    data = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(data)) as archive:
        archive.extractall(folder)
        for code in (Path(folder), ROOT):  # as an installation does
            compileall.compile_dir(code / "asfmap", quiet=1)
        yield Path(folder)


def run_map(survey: Path, *options: str, code: Path = ROOT) -> MapRun:
    """One run from start to exit, with every output."""
    with tempfile.TemporaryDirectory() as out:
        run = measure("-m", "asfmap", "-q", "map", survey, "--out", out, *options, code=code)
        models = json.loads(Path(out, "summary.json").read_text())["models"]
        errors_ns = []
        if (survey / "truth.csv").exists():
            names = [f"asf_{id}" for id in models]
            for _, points in pd.read_csv(survey / "truth.csv").groupby("zone", sort=False):
                found = asfmap.lookup(out, points)[names].to_numpy()
                errors_ns.append(rms_ns(found - points[names].to_numpy()))
    return MapRun(
        run.seconds, run.megabytes, errors_ns, {each["drift"] for each in models.values()}
    )


def by_turns(survey: Path, *options: str, release: Path, turns: int) -> tuple[MapRun, MapRun]:
    """The median runs of the release and of today's code, which meet the same load."""
    runs = [
        [run_map(survey, *options, code=code) for code in (release, ROOT)] for _ in range(turns)
    ]
    old, new = zip(*runs, strict=True)
    return _median(old), _median(new)


def _median(runs: Sequence[MapRun]) -> MapRun:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def compare(labels: list[str], old: MapRun, new: MapRun) -> None:
    """A row of `COLUMNS`, and of `ERROR_COLUMNS` if there is a truth."""
    row(
        *labels,
        f"{old.seconds:.1f}",
        f"{new.seconds:.1f}",
        f"{new.seconds / old.seconds:.2f}",
        f"{old.megabytes:,.0f}",
        f"{new.megabytes:,.0f}",
        *(f"{a:.2f}, {b:.2f}" for a, b in zip(old.errors_ns, new.errors_ns, strict=True)),
    )
