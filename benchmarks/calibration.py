"""Whether sigma is honest, on more simulated surveys than the tests have time for."""

import logging
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import heading, row
from tests.calibration import COASTS, beyond_the_surveys, coastal_survey, working_survey

_SEEDS = range(200, 224)


def working_surveys(folder: Path) -> None:
    found = pd.DataFrame([working_survey(seed, folder) for seed in _SEEDS])
    heading(
        f"{len(found)} working surveys",
        "Differential (ns)",
        "The largest",
        "Differential errors within",
        "Within, by transmitter",
        "Largest error at the bridge (sigmas)",
        "False advice",
    )
    row(
        f"{found['differential_ns'].mean():.2f}",
        f"{found['differential_ns'].max():.2f}",
        f"{found['differential_within'].mean():.1%}",
        ", ".join(f"{share:.1%}" for share in found.filter(like="within_").mean()),
        f"{found['bridge_sigmas'].max():.1f}",
        found["is_advised"].sum(),
    )


def coasts(folder: Path) -> None:
    surveys = [coastal_survey(name, folder / name) for name in COASTS]
    heading("Beyond surveys off real coasts", "Options", "Error (ns)", "Within", "Over 4 sigma")
    for options in ({}, {"method": "pykrige"}, {"spacing": "5km"}):
        error_ns, within, far_out = beyond_the_surveys(surveys, **options)
        row(options or "default", f"{error_ns:.1f}", f"{within:.1%}", f"{far_out:.2%}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in (working_surveys, coasts):
        with tempfile.TemporaryDirectory() as name:
            part(Path(name))
