"""Both errors of the verdict: good maps that it condemns, and wrong maps that it passes."""

import logging
import multiprocessing
import os
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import heading, row
from tests.troubles import trials

_SEEDS = range(16, 28)  # the design was chosen on the seeds before these
_GOOD_RATIO, _LEAST_WITHIN = 1.5, 0.9
_STATUSES = ("fit", "doubtful", "unfit", "refused")


def _campaign(seed: int) -> pd.DataFrame:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        return trials(seed, Path(folder))


def _counts(table: pd.DataFrame) -> str:
    counts = table["verdict"].value_counts()
    return ", ".join(f"{counts[each]} {each}" for each in _STATUSES if each in counts)


def _summary(name: str, table: pd.DataFrame) -> None:
    is_good, fit = table["ratio"] <= _GOOD_RATIO, table[table["verdict"] == "fit"]
    row(
        name,
        f"{table['ratio'].median():.1f}",
        _counts(table[is_good]),
        _counts(table[~is_good]),
        f"{fit['within'].min():.0%}" if len(fit) else "",
        (fit["within"] < _LEAST_WITHIN).sum(),
        (fit["differential_within"] < _LEAST_WITHIN).sum(),
    )


def main() -> None:
    os.environ["ASFMAP_THREADS"] = "1"  # each campaign has one core
    with multiprocessing.get_context("spawn").Pool() as pool:
        table = pd.concat(pool.map(_campaign, _SEEDS, chunksize=1))
    heading(
        f"{len(_SEEDS)} simulated campaigns",
        "Trouble",
        "Median error, times the clean one",
        f"Maps within {_GOOD_RATIO} times",
        "Worse maps",
        "Least share within 1.96 sigma, if fit",
        "Fit with under 90% within",
        "The same, for the differential error",
    )
    for name, own in table.groupby("trouble", sort=False):
        _summary(str(name), own)
    _summary("All", table)
    condemned = (table["ratio"] <= _GOOD_RATIO) & (table["verdict"] != "fit")
    passed = (table["verdict"] == "fit") & (table["within"] < _LEAST_WITHIN)
    print(f"\nThe wrong verdicts:\n\n{table[condemned | passed].round(2).to_string(index=False)}")


if __name__ == "__main__":
    main()
