"""Bridges, cranes and cables are found, kept out of the fit, and covered by sigma."""

import json
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import asfmap
from tests.budget import shared_fits
from tests.fairways import TOAS, Campaign, wander
from tests.fields import differential, errors_and_sigmas_ns, lines, sweep, table
from tests.samples.screened import screened
from tests.simulate import Simulation, hills, lawnmower, write_table

OPTIONS = {"drift": "linear", "margin": "2km", "report": False}
shared_fits("bridge", 2)


@pytest.fixture(scope="module")
def bridged(once):
    """A survey's outputs and samples, with its truth, its bridge's peaks, and a point under it."""

    def make(folder):
        campaign = Campaign(100, length_m=14_000)
        samples = asfmap.make_samples(campaign.sim.write(folder))
        asfmap.make_map(samples, out=folder / "out", **OPTIONS)
        under = shapely.Point(*np.ravel(campaign.sim.place(*campaign.bridge_m.mean(axis=0)))[::-1])
        return SimpleNamespace(
            out=folder / "out",
            samples=samples,
            truth=campaign.truth(),
            peaks_us=campaign.peaks_us,
            under=under,
        )

    return once("bridge", make)


def test_a_bridge_is_listed_drawn_and_left_out_of_the_service_area(bridged):
    out, under = bridged.out, bridged.under
    summary = json.loads((out / "summary.json").read_text())
    (found,) = summary["samples"]["disturbances"]
    assert found["passes"] == 4 and summary["verdict"]["status"] == "fit"
    assert list(found["peak_ns"].values()) == pytest.approx(1000 * bridged.peaks_us, abs=50)
    assert gpd.read_file(out / "survey.gpkg", layer="disturbances").contains(under).tolist() == [
        True
    ]
    service = gpd.read_file(out / "survey.gpkg", layer="service_area")
    assert len(service) and not service.intersects(under.buffer(0.001)).any()


@pytest.mark.slow
def test_a_bridge_neither_bends_the_map_nor_widens_sigma_elsewhere(bridged, tmp_path):
    truth = bridged.truth
    plain = Campaign(100, length_m=14_000, bridge_scale=0)
    without = asfmap.make_map(plain.sim.write(tmp_path), **OPTIONS)
    sigmas_ns = [
        errors_and_sigmas_ns(each, truth, "surveyed")[1] for each in (bridged.out, without)
    ]
    assert np.max(sigmas_ns[0] / sigmas_ns[1]) < 1.2
    for zone in ("near", "bridge"):  # there the map holds the water's own ASF
        assert differential(errors_and_sigmas_ns(bridged.out, plain.truth(), zone)[0]) < 4


@pytest.mark.parametrize("start", sweep(["map.asfm", "map.nc"]))
@pytest.mark.parametrize(
    "options",
    [{}, {"spacing": "300m"}, {"spacing": "700m"}, {"spacing": "5km"}, {"max_bytes": 400}],
)
def test_sigma_covers_a_bridge_in_every_export(bridged, tmp_path, start, options):
    asfmap.export(bridged.out / start, tmp_path / "r.asfm", **options)
    error_ns, sigma_ns = errors_and_sigmas_ns(tmp_path / "r.asfm", bridged.truth, "bridge")
    assert (
        np.mean(np.abs(error_ns) < 1.96 * sigma_ns) > 0.95
        and np.max(np.abs(error_ns) / sigma_ns) < 3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"spacing": "5km"}, {"spacing": "250m", "method": "bilinear"}, {"method": "pykrige"}],
)
def test_sigma_covers_a_bridge_by_every_method(bridged, options):
    error_ns, sigma_ns = errors_and_sigmas_ns(
        asfmap.make_map(bridged.samples, **OPTIONS, **options), bridged.truth, "bridge"
    )
    assert (
        np.mean(np.abs(error_ns) < 1.96 * sigma_ns) > 0.95
        and np.max(np.abs(error_ns) / sigma_ns) < 3
    )


def crane(sizes_us):
    return lambda east, north, k: (
        hills(east, north, k) + sizes_us[k] * np.exp(-(east**2 + north**2) / 120**2)
    )


@pytest.mark.parametrize(
    ("sizes_us", "passes", "found"),
    [((0.3, -0.2, 0.2), 1, 1), ((0.3, 0, 0), 2, 1), ((0.3, 0, 0), 1, 0)],
    ids=["several transmitters", "each pass", "neither"],
)
def test_a_disturbance_needs_confirmation(screen, sizes_us, passes, found):
    sim = Simulation(asf=crane(sizes_us), noise_us=0.012)
    sim.sail("day", [(-4000, 0), (4000, 0), (4000, 40), (-4000, 40)][: 2 * passes])
    samples = screen(sim)
    assert len(samples.disturbances) == found == ("disturbed" in set(samples.table.flag_B))


@pytest.mark.parametrize("steps", [0.1, 3, 30], ids=["white", "rough", "smooth"])
def test_a_burst_on_one_pass_is_only_flagged(screen, errors_ns, steps):
    sim = Simulation(noise_us=0.012)
    toa = sim.sail("day", [(-4000, 0), (4000, 0), (4000, 40), (-4000, 40)]).toa
    for name in TOAS:
        toa.loc[700:779, name] += np.hanning(80) * wander(sim.random, 80, 0.4, steps)
    samples = screen(sim)
    assert samples.disturbances == [] and np.abs(errors_ns(sim, samples)).max() < 90


def test_interference_on_a_lone_pass_is_no_disturbance(screen):
    sim = Simulation(noise_us=0.012)
    toa = sim.sail("day", [(-4000, 0), (4000, 0)]).toa
    toa.loc[700:779, TOAS] += sim.random.normal(0, 0.3, (80, 3))
    assert screen(sim).disturbances == []


def declaring(shape, folder):
    write_table(table(*lines(step_m=100)), folder / "s.csv")
    layer = gpd.GeoDataFrame({"Name": ["<b>다리</b>"]}, geometry=[shape], crs=4326)
    layer.to_crs(32624).to_file(folder / "bridge.gpkg")
    (folder / "survey.toml").write_text(
        '[[tracks]]\nsamples = "s.csv"\n[ground]\ndisturbances = "bridge.gpkg"'
    )
    return folder


@pytest.mark.parametrize(
    "shape",
    [
        shapely.LineString([(-40, 29.99), (-40, 30.01)]),
        shapely.box(-40.003, 29.99, -39.997, 30.01),
        shapely.Point(-40, 30),
    ],
)
def test_a_disturbance_may_be_declared_in_any_shape(tmp_path, shape):
    (found,) = screened(declaring(shape, tmp_path)).disturbances
    assert shapely.contains_xy(found.area, [-40, -39.98], 30).tolist() == [True, False]
    assert found.declared and found.name == "<b>다리</b>"


@pytest.mark.slow
def test_a_declared_disturbance_reaches_sigma_and_the_report(tmp_path):
    dataset = asfmap.make_map(declaring(shapely.Point(-40, 30), tmp_path), out=tmp_path / "out")
    sigma_us = asfmap.lookup(dataset, pd.DataFrame({"lat": [30, 30], "lon": [-40, -39.98]})).sigma_A
    assert sigma_us[0] >= 0.1 and sigma_us[1] < 0.005
    assert "&lt;b&gt;다리" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
def test_a_disturbance_across_180_degrees(tmp_path):
    sim = Simulation(-17.5, 180.0, asf=crane((0.3, -0.2, 0.2)), noise_us=0.01)
    sim.sail("day", lawnmower(4000, 2000, 500), interval_s=2)
    dataset = asfmap.make_map(
        sim.write(tmp_path), out=tmp_path / "out", drift="linear", report=False
    )
    assert asfmap.lookup(dataset, pd.DataFrame({"lat": [-17.5], "lon": [-180]})).sigma_A[0] > 0.12
    drawn = gpd.read_file(tmp_path / "out" / "survey.gpkg", layer="disturbances")
    assert drawn.union_all().area < 1e-4
