"""Whole runs of `asfmap map`, by today's code and by release 0.3.0."""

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
from benchmarks.common import ROOT, Measured, Run, in_turns, rms_ns, row

_RELEASE = "b209f92"
_TURN_S = 2.0  # a shared machine changes its speed within seconds
COLUMNS = ("0.3.0 (s)", "This code (s)", "Ratio", "0.3.0 (MB)", "This code (MB)")
ERROR_COLUMNS = ("On the lines: 0.3.0, this code (ns)", "Between them: 0.3.0, this code (ns)")


@dataclass(frozen=True)
class MapRun:
    seconds: float
    megabytes: float
    errors_ns: list[float]  # on the lines and between them, if the survey has a truth.csv
    drifts: set[str]


@contextmanager
def released() -> Iterator[Path]:
    """A folder with the code of release 0.3.0, from this clone's history."""
    command = ["git", "archive", _RELEASE, "asfmap"]
    data = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(data)) as archive:
        archive.extractall(folder)
        for code in (Path(folder), ROOT):  # as an installation does
            compileall.compile_dir(code / "asfmap", quiet=1)
        yield Path(folder)


def run_map(survey: Path, *options: str) -> MapRun:
    """One run from start to exit, with every output."""
    return _run_maps(survey, options, [ROOT])[0]


def beside(release: Path, survey: Path, *options: str, times: int = 1) -> tuple[MapRun, MapRun]:
    """The median runs of the release and of this code."""
    old, new = zip(
        *(_run_maps(survey, options, [release, ROOT]) for _ in range(times)), strict=True
    )
    return _median(old), _median(new)


def _run_maps(survey: Path, options: Sequence[str], codes: list[Path]) -> list[MapRun]:
    with tempfile.TemporaryDirectory() as scratch:
        outs = [Path(scratch, str(k)) for k in range(len(codes))]
        runs = [
            Run("-m", "asfmap", "-q", "map", survey, "--out", out, *options, code=code)
            for code, out in zip(codes, outs, strict=True)
        ]
        found = in_turns(runs, _TURN_S)
        return [_scored(run, survey, out) for run, out in zip(found, outs, strict=True)]


def _scored(run: Measured, survey: Path, out: Path) -> MapRun:
    models = json.loads((out / "summary.json").read_text())["models"]
    errors_ns = []
    if (survey / "truth.csv").exists():
        names = [f"asf_{id}" for id in models]
        for _, points in pd.read_csv(survey / "truth.csv").groupby("zone", sort=False):
            found = asfmap.lookup(out, points)[names].to_numpy()
            errors_ns.append(rms_ns(found - points[names].to_numpy()))
    drifts = {each["drift"] for each in models.values()}
    return MapRun(run.seconds, run.megabytes, errors_ns, drifts)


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
