"""A simulated national survey, from raw logs to every output: 5 million epochs, a million nodes."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import asfmap
from benchmarks.common import heading, measure, rms_ns, row
from benchmarks.scaling import METHODS, simulate


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sea, out = simulate(Path(scratch), 500e3, 10e3, 1.0, outings=51), Path(scratch, "out")
        sailed = pd.concat(outing.truth for outing in sea.outings.values())
        epochs, sailed = len(sailed), sailed[::100].copy()
        del sea
        columns = (
            "Epochs",
            "Nodes",
            "Time (s)",
            "Memory (MB)",
            "Error on the lines (ns)",
            "Stages (s)",
        )
        heading("National survey", "Method", *columns)
        for method in METHODS:
            run = measure("-m", "asfmap", "map", scratch, "--out", out, "--method", method)
            summary = json.loads((out / "summary.json").read_text())
            found, names = asfmap.lookup(out, sailed), ["asf_A", "asf_B", "asf_C"]
            row(
                method,
                f"{epochs:,}",
                f"{summary['grid']['rows'] * summary['grid']['columns']:,}",
                f"{run.seconds:.0f}",
                f"{run.megabytes:.0f}",
                f"{rms_ns(np.subtract(found[names].values, sailed[names].values)):.1f}",
                ", ".join(f"{key} {value:.0f}" for key, value in summary["stage_seconds"].items()),
            )


if __name__ == "__main__":
    main()
