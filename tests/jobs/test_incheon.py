"""The figures that the example and Rio must reach."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import asfmap
from tests.fields import honest_errors_ns, rms, score, sweep


def test_kriging(incheon_folder, truth):
    dataset = asfmap.open_map(incheon_folder)
    error_ns, covered = score(dataset, truth, "surveyed")
    assert error_ns <= 3.85 and 0.93 <= covered <= 0.98
    assert rms(honest_errors_ns(dataset, truth, "beyond")) <= 35
    assert set(dataset.drift.values) == {"groundwave"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "spacing", "limit_ns"),
    [("bilinear", 500, 5), ("pykrige", 500, 5.2), ("kriging", 5000, 20), ("bilinear", 5000, 20)],
)
def test_other_settings(samples_of, truth, method, spacing, limit_ns):
    dataset = asfmap.make_map(samples_of("incheon"), method=method, spacing=spacing, margin="12km")
    if (method, spacing) == ("bilinear", 500):  # its plate errs on the wide side
        assert score(dataset, truth, "beyond")[1] >= 0.9
    else:
        honest_errors_ns(dataset, truth, "beyond")
    error_ns, covered = score(dataset, truth, "surveyed")
    assert error_ns <= limit_ns and 0.92 <= covered <= 0.985


@pytest.mark.slow
def test_rio(shared):
    dataset = asfmap.make_map(shared / "fields" / "rio-train.csv", spacing="250m")
    held_out = pd.read_csv(shared / "fields" / "rio-held-out.csv").assign(zone="lines")
    error_ns, covered = score(dataset, held_out, "lines")
    assert error_ns <= 38 and 0.9 < covered < 0.985


@pytest.mark.parametrize("name", sweep(["map.asfm", "map.nc"]))
def test_the_voyage(incheon_folder, surveys, name):
    result = asfmap.assess(incheon_folder / name, surveys / "incheon-voyage")
    inside = result["surveyed"]
    assert inside["p95_m"] <= 16 and inside["p95_without_correction_m"] >= inside["p95_m"] + 8
    assert result["all"]["misleading"] == 0 and result["all"]["p95_without_map_m"] > 200
    assert result["all"]["epochs"] == result["epochs"] == 5259
    if name == "map.nc":
        assert inside["predicted_p95_m"] == pytest.approx(inside["p95_m"], rel=0.25)
        assert result["beyond"]["p95_m"] <= 1.25 * result["beyond"]["predicted_p95_m"]


@pytest.mark.slow
def test_a_biased_outing_is_named_and_levelled(incheon_folder, surveys, truth, tmp_path):
    folder = shutil.copytree(surveys / "incheon", tmp_path / "survey")
    log = pd.read_csv(folder / "loran-day2.csv.gz")
    log[[name for name in log if name.startswith("toa_")]] += 0.04
    log.to_csv(folder / "loran-day2.csv.gz", index=False)
    biased = asfmap.make_map(folder, out=tmp_path / "out")

    def shape_ns(dataset):
        points = truth[truth.zone == "surveyed"]
        names = [name for name in points if name.startswith("asf_")]
        error = (asfmap.lookup(dataset, points)[names] - points[names]).to_numpy()
        return 1000 * rms(error - error.mean(axis=0))

    assert shape_ns(biased) <= 1.1 * shape_ns(incheon_folder)
    verdict = (tmp_path / "out" / "report.html").read_text().split("<figure>")[0]
    assert "loran-day2" in verdict and "loran-day1" not in verdict


def test_the_summary_accounts_for_every_sample(incheon_folder):
    summary = json.loads((incheon_folder / "summary.json").read_text())
    for id, counts in summary["samples"]["flags"].items():
        assert sum(counts.values()) == 57_489 and summary["models"][id]["samples"] == counts["kept"]
    assert len(summary["inputs"]) == 10 and all(
        len(each["sha256"]) == 64 for each in summary["inputs"]
    )
    assert list(summary["stage_seconds"]) == ["samples", "grid", "gis", "receiver", "report"]
    assert "more than 30 km from the reference station" in summary["warnings"][0]
    assert summary["coverage"]["surveyed_km2"] == pytest.approx(21.4 * 17.6, rel=0.1)
    assert np.less(summary["coverage"]["service_km2"], summary["coverage"]["mapped_km2"])


@pytest.mark.slow
def test_planned_lines_beat_random_ones(samples_of, truth, tmp_path):
    """Lines are removed, and new ones sailed over the truth with the survey's noise."""
    from scipy.interpolate import LinearNDInterpolator

    samples = samples_of("incheon").table
    samples = samples[samples.flag_9930M == ""][["track", "lat", "lon", "asf_9930M"]].astype(
        {"track": str}
    )
    rest = samples[~(samples.lat.between(37.325, 37.395) & (samples.lon > 126.45))]
    field = LinearNDInterpolator(truth[["lat", "lon"]], truth.asf_9930M)
    random, inside = np.random.default_rng(0), truth[truth.zone == "surveyed"]

    def sail(lines):
        tables = [rest]
        for number, (start, end, length_m) in enumerate(lines):
            lat, lon = np.linspace(start, end, int(length_m / 50)).T
            asf_us = field(lat, lon) + random.normal(0, 0.02, len(lat))
            tables.append(
                pd.DataFrame({"track": f"new{number}", "lat": lat, "lon": lon, "asf_9930M": asf_us})
            )
        pd.concat(tables).to_csv(tmp_path / "samples.csv", index=False)
        return asfmap.make_map(tmp_path / "samples.csv", area=(126.36, 37.29, 126.58, 37.43))

    def at_random(length_m):
        while True:
            start, angle = (
                inside[["lat", "lon"]].values[random.integers(len(inside))],
                random.uniform(0, 7),
            )
            end = start + length_m * np.array([np.cos(angle) / 111e3, np.sin(angle) / 88.6e3])
            if 37.29 < end[0] < 37.43 and 126.36 < end[1] < 126.58:
                return start, end, length_m

    before = sail([])
    plan = asfmap.plan(before, length="20km")
    lines = [(line["start"], line["end"], line["length_m"]) for line in plan["lines"]]
    planned_ns = score(sail(lines), truth, "surveyed")[0]
    random_ns = [
        score(sail([at_random(line[2]) for line in lines]), truth, "surveyed")[0] for _ in range(5)
    ]
    print(f"before {score(before, truth, 'surveyed')[0]}, planned {planned_ns}, random {random_ns}")
    assert planned_ns < min(random_ns) and planned_ns < 0.7 * score(before, truth, "surveyed")[0]
    assert 19_000 < plan["length_m"] <= 20_000 and plan["sigma_after_ns"] < plan["sigma_before_ns"]
