"""What the benchmarks share: the data, measuring a process, and printing a table."""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from numpy.typing import ArrayLike

ROOT = Path(__file__).parent.parent
SURVEYS = ROOT / "surveys"
SHARED = ROOT.parent / "shared" / "data"  # other people's data; its rows are left out if absent


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float


def measure(*arguments: object, code: Path = ROOT) -> Measured:
    """Run Python with arguments, for its wall time and the peak memory of all its processes.

    `code` is the folder that has the asfmap to run.
    """
    start, peak = time.perf_counter(), 0
    said = tempfile.TemporaryFile()  # noqa: SIM115
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, cwd=code, stdout=subprocess.DEVNULL, stderr=said)
    parent, polls = psutil.Process(process.pid), 0
    while process.poll() is None:
        time.sleep(0.01)
        if (polls := polls + 1) % 10 == 0:
            with suppress(psutil.Error, OSError):
                family = [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                # Linux also keeps the main process's own peak, which polling could miss.
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak = max(
                    [peak, *(1024 * int(kb) for kb in re.findall(r"VmHWM:\s*(\d+)", status))]
                )
    with said:
        if process.returncode:
            said.seek(0)
            raise RuntimeError(f"{arguments} failed: {said.read().decode(errors='replace')}")
    return Measured(time.perf_counter() - start, peak / 1e6)


def rms_ns(errors_us: ArrayLike) -> float:
    return 1000 * float(np.sqrt(np.mean(np.square(errors_us))))


def truth() -> pd.DataFrame:
    return pd.read_csv(SURVEYS / "incheon-truth.csv.gz")


def heading(title: str, *columns: str) -> None:
    """Start a Markdown table."""
    print(f"\n## {title} ({os.cpu_count()} cores, Python {platform.python_version()})\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
