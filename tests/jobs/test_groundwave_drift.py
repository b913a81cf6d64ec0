"""The ground-wave drift on an invented coast, whose field the model gets partly wrong."""

import json

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import from_bounds

import asfmap
from tests.budget import shared_fits
from tests.fields import errors_ns, lines, place, rms, scatter, table

SOURCE_M = np.array([-70e3, 45e3])
# East, north, radius, and delay in µs per root km. The model takes all ground to be alike.
ISLANDS = [
    (-14e3, 4e3, 3500, 0.16), (-9e3, 13e3, 3000, 0.09), (-28e3, 22e3, 5000, 0.13),
    (-13e3, -6e3, 2500, 0.2), (2e3, 13e3, 2500, 0.12), (-40e3, 20e3, 4000, 0.1),
]  # fmt: skip


def millington(east_m, north_m):
    """Millington's rule on a flat earth, blurred, and a swell that no land explains."""
    total = 0.0
    for aside_m, share in ((-1400, 0.12), (-700, 0.23), (0, 0.3), (700, 0.23), (1400, 0.12)):
        path = np.c_[east_m, north_m] + aside_m * np.array([0.54, 0.84]) - SOURCE_M
        range_m = np.hypot(*path.T)
        for east, north, radius_m, strength in ISLANDS:
            centre = np.array([east, north]) - SOURCE_M
            middle = path @ centre / range_m
            half = np.sqrt(np.maximum(radius_m**2 - (centre @ centre - middle**2), 0))
            near, far = (np.clip(middle + sign * half, 0, range_m) for sign in (-1, 1))
            roots = far**0.5 - near**0.5 + (range_m - near) ** 0.5 - (range_m - far) ** 0.5
            total += share * strength * roots / 2 / 1000**0.5
    return 0.3 + total + 0.012 * np.sin(east_m / 4000) * np.cos(north_m / 5000)


def islands(shift_m=(0, 0)):
    rings = []
    for east, north, radius_m, _ in ISLANDS:
        ring = (
            complex(east, north)
            + complex(*shift_m)
            + radius_m * np.exp(1j * np.linspace(0, 6.2, 40))
        )
        rings.append(shapely.Polygon(place(ring.real, ring.imag)[["lon", "lat"]].values))
    return gpd.GeoDataFrame(geometry=rings, crs="EPSG:4326")


def survey(folder, land=None, ground=""):
    table(*lines(14_000, 14_000, 1000), field=millington).to_csv(folder / "s.csv", index=False)
    lat, lon = place(*SOURCE_M).values[0]
    if land is not None:
        land.to_file(folder / "land.gpkg")
        ground = 'land = "land.gpkg"\n' + ground
    (folder / "survey.toml").write_text(
        f'[[transmitters]]\nid = "A"\nlat = {lat}\nlon = {lon}\n'
        f'[[tracks]]\nsamples = "s.csv"\n[ground]\n{ground}'
    )
    return folder


def samples_among(folder, land):
    return asfmap.make_samples(survey(folder, land))


def zones(dataset):
    east, north = scatter(30_000, 30_000, 4000)
    water = np.all([np.hypot(east - e, north - n) > r + 500 for e, n, r, _ in ISLANDS], axis=0)
    inside = np.maximum(abs(east), abs(north)) < 7000
    error, sigma = errors_ns(dataset, east, north, millington)
    beyond = water & ~inside
    return (
        rms(error[inside]),
        rms(error[beyond]),
        np.mean(abs(error[beyond]) < 1.96 * sigma[beyond]),
    )


@pytest.mark.parametrize("method", ["kriging", "bilinear"])
@pytest.mark.slow
def test_the_model_helps_beyond_the_survey(once, method):
    samples = once("islands", lambda folder: samples_among(folder, islands().to_crs("EPSG:32624")))
    with_model, without = (
        zones(asfmap.make_map(samples, margin="9km", method=method, drift=drift))
        for drift in ("auto", "linear")
    )
    print("own coast", method, with_model, without)
    assert with_model[0] < 1.05 * without[0] and with_model[1] < 0.75 * without[1]
    assert with_model[2] > 0.88


shared_fits("islands-9000", 1)


@pytest.fixture(scope="module")
def misplaced(once):
    """The samples, with a coast that is so far from its place."""
    return lambda shift_m: once(
        f"islands-{shift_m[0]}", lambda folder: samples_among(folder, islands(shift_m))
    )


@pytest.mark.fits(1)
def test_a_wrong_coast_gives_way_to_a_linear_drift(misplaced, warned):
    assert asfmap.make_map(misplaced((9000, -3000)), method="bilinear").drift.item() == "linear"
    assert "not agree with the ground-wave model for A: its map uses a linear" in warned()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "shift_m"), [("kriging", (4000, 4500)), ("bilinear", (9000, -3000))]
)
def test_a_wrong_coast_is_rejected_and_does_no_harm(misplaced, caplog, method, shift_m):
    samples = misplaced(shift_m)
    auto, forced, without = (
        asfmap.make_map(samples, margin="9km", method=method, drift=drift)
        for drift in ("auto", "groundwave", "linear")
    )
    print("wrong coast", method, zones(auto), zones(forced), zones(without))
    assert (
        zones(auto)[0] <= 1.05 * zones(without)[0] and zones(forced)[0] <= 1.05 * zones(without)[0]
    )
    assert (auto.drift.item(), forced.drift.item()) == ("linear", "groundwave")
    assert "not agree with the ground-wave model for A: its map uses a linear" in caplog.text


@pytest.mark.slow
def test_far_from_land_the_prior_holds_the_scale(tmp_path):
    # One islet by the transmitter gives a model that is all but constant over the survey.
    islet = islands((-56e3, 40e3)).iloc[:1]
    asfmap.make_map(survey(tmp_path, islet), drift="groundwave", out=tmp_path / "out", report=False)
    fitted = json.loads((tmp_path / "out" / "summary.json").read_text())["models"]["A"][
        "groundwave"
    ]
    assert 0.3 < fitted["scale"] < 1.7 and fitted["scale_sigma"] > 0.3


@pytest.mark.slow
def test_the_range_drift_follows_a_field_that_grows_with_range(tmp_path):
    def field(east_m, north_m):
        return 5e-6 * np.hypot(east_m - SOURCE_M[0], north_m - SOURCE_M[1])

    folder = survey(tmp_path)
    table(*lines(), field=field, noise_us=0.002).to_csv(folder / "s.csv", index=False)
    samples = asfmap.make_samples(folder)
    maps = (asfmap.make_map(samples, drift=drift, margin="20km") for drift in ("range", "constant"))
    by_range, constant = (rms(errors_ns(each, *scatter(45e3, 45e3), field)[0]) for each in maps)
    assert by_range < 3 and constant > 5 * by_range


def write_raster(path, value, crs="EPSG:4326"):
    bounds = rasterio.warp.transform_bounds("EPSG:4326", crs, -41.5, 29, -39, 31)
    profile = {"width": 20, "height": 20, "count": 1, "dtype": "float32", "crs": crs}
    with rasterio.open(path, "w", transform=from_bounds(*bounds, 20, 20), **profile) as file:
        file.write(np.full((1, 20, 20), value, np.float32))


@pytest.mark.parametrize("form", ["raster", "projected", "siemens", "polygons"])
def test_own_land_and_conductivity_give_the_uniform_ground_delay(tmp_path, form):
    write_raster(tmp_path / "land.tif", 1)
    keys = 'land = "land.tif"\nconductivity = "c.tif"\n'
    write_raster(
        tmp_path / "c.tif",
        1e-3 if form == "siemens" else 1,
        "EPSG:32624" if form == "projected" else "EPSG:4326",
    )
    if form == "polygons":
        layer = gpd.GeoDataFrame(
            {"conductivi": [1]}, geometry=[shapely.box(-42, 29, -39, 31)], crs=4326
        )
        layer.to_file(tmp_path / "c.shp")
        keys = keys.replace("c.tif", "c.shp")
    point = place(SOURCE_M[0] + 50e3, SOURCE_M[1])
    if form == "siemens":
        with pytest.raises(
            asfmap.InputError, match=r"from 0\.001 to 0\.001 mS/m.*conductivity_unit"
        ):
            asfmap.predict(survey(tmp_path, ground=keys), point)
        keys += 'conductivity_unit = "S/m"'
    assert asfmap.predict(survey(tmp_path, ground=keys), point).asf_A.item() == pytest.approx(
        1.462, rel=0.01
    )


def test_own_land_replaces_the_worlds_and_says_when_much_is_lost(tmp_path, caplog):
    (tmp_path / "survey.toml").write_text('[[transmitters]]\nid = "A"\nlat = 33.0\nlon = 126.5\n')
    behind_jeju = place(0.0, 0.0, (33.7, 126.5))
    assert asfmap.predict(tmp_path, behind_jeju).asf_A.item() > 0.2
    rocks = [shapely.Point(lon, lat).buffer(0.001) for lon, lat in ((126.0, 33.05), (127.1, 33.65))]
    gpd.GeoDataFrame(geometry=rocks, crs=4326).to_file(tmp_path / "rocks.geojson")
    with (tmp_path / "survey.toml").open("a") as file:
        file.write('[ground]\nland = "rocks.geojson"')
    assert abs(asfmap.predict(tmp_path, behind_jeju).asf_A.item()) < 0.001
    assert "rocks.geojson holds less than half of the land" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("not a map", "cannot be read as a GIS"),
        ('{"type": "Point", "coordinates": [1, 2]}', "has no polygons"),
        (
            '{"type": "Polygon", "coordinates": [[[30,126],[31,126],[31,127],[30,126]]]}',
            "out of range",
        ),
    ],
)
def test_a_bad_land_file_is_named(tmp_path, text, message):
    (tmp_path / "bad.geojson").write_text(text)
    with pytest.raises(asfmap.InputError, match=f"bad.geojson.* {message}"):
        asfmap.make_map(survey(tmp_path, ground='land = "bad.geojson"'))


def test_a_model_only_map_says_that_it_is_unsurveyed(tmp_path, run):
    folder, out = survey(tmp_path, islands()), tmp_path / "out"
    result = run("predict", folder, "--area", "-40.1,29.9,-39.9,30.1", "--out", out)
    assert result.status == 0 and "This map is unsurveyed" in result.err
    assert "This map is unsurveyed" in (out / "report.html").read_text().split("<figure>")[0]
    points = place(*scatter(15_000, 15_000, 50))
    for name in ("map.nc", "map.asfm"):
        assert "UNSURVEYED" in run("info", out / name).out
        found = asfmap.lookup(out / name, points)
        np.testing.assert_allclose(found.asf_A, asfmap.predict(folder, points).asf_A, atol=0.01)
        assert (found.sigma_A >= 0.1).all()


def test_predict_refuses_what_it_cannot_do(tmp_path, run):
    folder = survey(tmp_path)
    (tmp_path / "swapped.csv").write_text("lat,lon\n-40,30\n")
    assert "lat and lon are not swapped" in run("predict", folder, tmp_path / "swapped.csv").err
    assert "needs [[transmitters]]" in run("predict", folder / "s.csv", folder / "s.csv").err
    assert run("predict", folder).status == 2
