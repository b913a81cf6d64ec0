"""The verdict rests on what a fault does to the map, and each fault can be found on the chart."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import asfmap
from tests.budget import shared_fits
from tests.damage import campaign
from tests.report.browser import Page
from tests.simulate import GEOD
from tests.troubles import trials

ORDINARY = [
    "cross-rate interference",
    "lock lost for 70 s",
    "clock wanders by 60 ns in 2 min",
    "one signal steps",
    "positions 40 m off for 3 min",
]
MISTAKE = "the same for 10 s, with no latency_s"


@pytest.mark.slow
def test_ordinary_troubles_leave_a_map_fit_and_a_mistake_does_not(tmp_path):
    """The benchmark `verdict` tries every trouble, on twelve campaigns."""
    table = trials(1, tmp_path, [*ORDINARY, MISTAKE]).set_index("trouble")
    ordinary = table.loc[ORDINARY]
    assert set(ordinary.verdict) == {"fit"} and ordinary.within.min() >= 0.9
    assert ordinary.ratio.max() < 2 and table.verdict[MISTAKE] == "unfit"


shared_fits("faulty", 2)


@pytest.fixture(scope="module")
def faulty(once):
    """A map with a step in A, and with a smooth bump in B on one line, which cannot be repaired."""
    sim = campaign()
    north = sim.outings["north"]
    north.toa.loc[900:, "toa_A"] += 0.3
    north.toa["toa_B"] += 0.1 * np.exp(-(((np.arange(len(north.toa)) - 520) / 40) ** 2))

    def make(folder):
        asfmap.make_map(sim.write(folder / "in"), out=folder, drift="linear", margin="500m")
        return folder

    return sim, once("faulty", make)


def test_a_fault_that_remains_at_one_place_widens_sigma_there(faulty):
    sim, out = faulty
    there, elsewhere = sim.outings["north"].truth[520:521], sim.outings["south"].truth[150:151]
    places = pd.concat([there, elsewhere])[["lat", "lon"]]
    found = asfmap.lookup(out, places)
    error_us = found.asf_B.to_numpy() - sim.truth(places.lat, places.lon)[:, 1]
    assert (np.abs(error_us) < 1.96 * found.sigma_B).all()
    assert found.sigma_B.iloc[0] > 2 * found.sigma_B.iloc[1]
    assert asfmap.info(out)["verdict"]["status"] == "fit"


def test_each_place_is_in_the_summary_in_qgis_and_in_the_report(faulty):
    sim, out = faulty
    north = sim.outings["north"]
    messages = json.loads((out / "summary.json").read_text())["messages"]
    places = {each["code"]: each["places"][0] for each in messages if "places" in each}
    layer = gpd.read_file(out / "survey.gpkg", layer="findings").groupby("code").first()
    text = Page((out / "report.html").read_text(encoding="utf-8")).text
    for code, id, row in [("level_steps", "A", 900), ("held_out_error", "B", 520)]:
        place, point = places[code], layer.geometry[code]
        assert (place["transmitter"], place["track"]) == (id, "north")
        assert abs(pd.Timestamp(place["time"][:-1]) - north.toa.time[row]).total_seconds() < 80
        assert (point.y, point.x) == pytest.approx((place["lat"], place["lon"]))
        assert GEOD.inv(point.x, point.y, *north.truth.loc[row, ["lon", "lat"]])[2] < 400
        assert place["time"][:19].replace("T", " ") in text


@pytest.mark.slow
def test_the_exported_table_of_a_repaired_survey_gives_the_same_map(faulty, tmp_path):
    _, out = faulty
    asfmap.read_samples(out / "in").to_csv(tmp_path / "samples.csv", index=False)
    again = asfmap.make_map(tmp_path / "samples.csv", drift="linear", margin="500m")
    first = asfmap.open_map(out)
    assert again.attrs["verdict"] == "fit"
    assert abs((again.asf - first.asf) / first.sigma).max() < 0.5
    assert abs(again.sigma / first.sigma - 1).max() < 0.15
