"""What the benchmarks share: the data, measuring a process, and printing a table."""

import itertools
import math
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from numpy.typing import ArrayLike

from asfmap.parallel import core_count

ROOT = Path(__file__).parent.parent
SURVEYS = ROOT / "surveys"
SHARED = ROOT.parent / "shared" / "data"  # other people's data; its rows are left out if absent


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float


class Run:
    """Python with some arguments. `code` is the folder that has the asfmap to run."""

    def __init__(self, *arguments: object, code: Path = ROOT) -> None:
        self._command, self._code = [sys.executable, *map(str, arguments)], code
        self._process: psutil.Popen | None = None
        self._said, self._seconds, self._peak = tempfile.TemporaryFile(), 0.0, 0  # noqa: SIM115

    def take_turn(self, turn_s: float) -> bool:
        """Start or go on, and stand still after some time. True if the run has ended."""
        start = time.perf_counter()
        process = self._process = self._process or psutil.Popen(
            self._command, cwd=self._code, stdout=subprocess.DEVNULL, stderr=self._said
        )
        self._tell_all(psutil.Process.resume)
        for poll in itertools.count(1):
            if process.poll() is not None or time.perf_counter() > start + turn_s:
                break
            time.sleep(0.01)
            if poll % 10 == 0:
                self._note_memory(process.pid)
        self._tell_all(psutil.Process.suspend)
        self._seconds += time.perf_counter() - start
        return process.returncode is not None

    def result(self) -> Measured:
        """The wall time of its turns, and the peak memory of all its processes."""
        with self._said as said:
            if not self._process or self._process.returncode:
                said.seek(0)
                raise RuntimeError(
                    f"{self._command} failed: {said.read().decode(errors='replace')}"
                )
        return Measured(self._seconds, self._peak / 1e6)

    def _family(self) -> list[psutil.Process]:
        assert self._process
        return [self._process, *self._process.children(recursive=True)]

    def _tell_all(self, action: Callable[[psutil.Process], None]) -> None:
        with suppress(psutil.Error):
            for each in self._family():
                with suppress(psutil.Error):
                    action(each)

    def _note_memory(self, pid: int) -> None:
        with suppress(psutil.Error, OSError):
            self._peak = max(self._peak, sum(each.memory_info().rss for each in self._family()))
            # Linux also keeps the main process's own peak, which polling could miss.
            for kb in re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
                self._peak = max(self._peak, 1024 * int(kb))


def measure(*arguments: object) -> Measured:
    """Run Python with arguments, from start to exit."""
    return in_turns([Run(*arguments)], math.inf)[0]


def in_turns(runs: list[Run], turn_s: float) -> list[Measured]:
    """Let each run have the machine alone for some time, so that all meet the same speed."""
    waiting = runs
    while waiting := [run for run in waiting if not run.take_turn(turn_s)]:
        pass
    return [run.result() for run in runs]


def rms_ns(errors_us: ArrayLike) -> float:
    return 1000 * float(np.sqrt(np.mean(np.square(errors_us))))


def truth() -> pd.DataFrame:
    return pd.read_csv(SURVEYS / "incheon-truth.csv.gz")


def heading(title: str, *columns: str) -> None:
    """Start a Markdown table."""
    print(f"\n## {title} ({core_count()} cores, Python {platform.python_version()})\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
