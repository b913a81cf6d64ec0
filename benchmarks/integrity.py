"""How often a usable fix is beyond its protection level, in simulated ports."""

import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import asfmap
from asfmap.assessment.replay import replay
from asfmap.maps.dataset import basis_of
from asfmap.samples.voyages import build_voyages
from asfmap.service import ServiceLevel
from asfmap.survey.loading import load_survey
from benchmarks.common import heading, row
from tests.receiver.conftest import DRIVER, LIBRARY, asking, compiled
from tests.receiver.trials import CHECKED, SERVICES, Trial, misleading, voyage_in_weather

_PORTS, _EPOCHS, _VOYAGES = 12, 1000, 2  # of each kind of service
_RISKS = (1e-2, 1e-3)
_COLUMNS = ("Usable", "Beyond the level", "Usable by the fault level", "Beyond the fault level")


def main() -> None:
    logging.getLogger("asfmap").setLevel(logging.ERROR)  # the faults are meant
    heading("Fixes at random places", "Case", "Risk", "Solver", "Fixes", *_COLUMNS)
    with tempfile.TemporaryDirectory() as scratch:
        asfmap.write_decoder(scratch)
        sources = *LIBRARY, DRIVER.with_name("fix_driver.c")
        c_fix = asking(compiled(Path(scratch), "-O2", *sources, "-lm", "-o", "fix") / "fix")
        cases: list[tuple[str, Any, Any, dict[str, Any]]] = [
            ("No fault", SERVICES, _RISKS, {}),
            ("One correction wrong by 0.1 to 10 µs", CHECKED, _RISKS, {"faults_us": (0.1, 10)}),
            (
                "By 1 to 10 µs, even directions",
                CHECKED,
                [3e-5],
                {"faults_us": (1, 10), "even": True},
            ),
        ]
        for label, services, risks, options in cases:
            trials = [
                Trial.draw(seed, *each, epochs=_EPOCHS, **options)
                for each in services
                for seed in range(1, _PORTS + 1)
            ]
            for risk in risks:
                _score([label, f"{risk:g}", "C"], [each.through_c(c_fix, risk) for each in trials])
                _score(
                    [label, f"{risk:g}", "assess"], [each.through_assess(risk) for each in trials]
                )

    heading("Whole voyages through assess", "Case", "Risk", "Fixes", *_COLUMNS)
    for label, services in (("No fault", SERVICES), ("One wrong correction", CHECKED)):
        for risk in _RISKS:
            _score([label, f"{risk:g}"], list(_voyages(services, risk, services is CHECKED)))


def _voyages(services: Any, risk: float, is_faulty: bool) -> Iterator[pd.DataFrame]:
    """From logs, so that `assess` finds the noise and the corrections itself."""
    seeds = [
        (seed, *each) for each in services for seed in range(1, _VOYAGES * (1 + is_faulty) + 1)
    ]
    sizes_us = np.random.default_rng(0).permutation(np.geomspace(0.1, 10, len(seeds)))
    for seed, size_us in zip(seeds, sizes_us, strict=True):
        dataset, sim = voyage_in_weather(*seed)
        sim.station[f"toa_{sim.ids[0]}"] += size_us * is_faulty
        with tempfile.TemporaryDirectory() as scratch:
            survey = load_survey(sim.write(scratch)).file
            [voyage] = build_voyages(survey, {"the map": basis_of(dataset)})
        table = replay(dataset, voyage.basis, voyage.table, ServiceLevel(integrity_risk=risk))
        level_m, fault_m = table.protection_m, table.fault_protection_m
        yield table.assign(
            level_m=level_m, fault_level_m=fault_m, usable=level_m <= 50, covered=fault_m <= 50
        )


def _score(labels: list[str], tables: list[pd.DataFrame]) -> None:
    table = pd.concat(tables, ignore_index=True)
    plain, covered = misleading(table)
    counts = f"{table.usable.sum():,}", f"{table.covered.sum():,}"
    row(*labels, f"{len(table):,}", counts[0], f"{plain:.4%}", counts[1], f"{covered:.4%}")


if __name__ == "__main__":
    main()
