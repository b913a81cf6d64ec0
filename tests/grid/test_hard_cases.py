"""Inputs that break gridders, each through the whole job."""

import numpy as np
import pandas as pd
import pytest

import asfmap
from tests.fields import METHODS, errors_ns, lines, place, rms, scatter, table, waves
from tests.samples.screened import screened

every_method = pytest.mark.parametrize("method", METHODS)
own_methods = pytest.mark.parametrize("method", METHODS[:2])


@pytest.mark.parametrize(
    "method",
    [pytest.param(each, marks=pytest.mark.fits(1 + (each == "pykrige"))) for each in METHODS],
)
def test_a_known_field_and_its_sigma(samples, method):
    dataset = asfmap.make_map(samples, method=method)
    error, sigma = errors_ns(dataset, *scatter(8000, 6000))
    assert rms(error) < 3
    assert np.mean(np.abs(error) < 1.96 * sigma) > 0.88
    assert np.median(sigma) < (12 if method == "pykrige" else 5)


@pytest.mark.slow
@every_method
def test_a_berth_does_not_outweigh_its_surroundings(map_of, method):
    survey = table(*lines())
    berth = table(np.full(3600, 130.0), np.full(3600, 1010.0), track=99, seed=1)
    berth["asf_A"] += 0.008  # a crane beside it
    dataset = map_of(pd.concat([survey, berth]), method=method)
    east, north = scatter(3000, 3000)
    error, sigma = errors_ns(dataset, east, north + 1000)
    assert rms(error) < 3.5 and np.abs(error).max() < 9
    assert sigma.min() > 0.5


@pytest.mark.slow
@every_method
@pytest.mark.parametrize("passes", [1, 2])
def test_one_channel_has_no_wild_slope_across_it(map_of, method, passes):
    along = np.arange(-6000, 6000, 10.0)
    east = np.r_[along, along[::-1]][: passes * len(along)]
    north = 4 * np.sin(east / 300) + 30 * (np.arange(len(east)) >= len(along))
    samples = table(east, north)
    samples["asf_A"] += 0.004 * (north > 15)  # as a slope, this would be 270 ns at 2 km
    dataset = map_of(samples, method=method)
    assert rms(errors_ns(dataset, along, 0 * along)[0]) < 5
    sigmas = [errors_ns(dataset, along, 0 * along + off)[1].mean() for off in (0, 500, 1000, 1900)]
    assert sigmas == sorted(sigmas) and sigmas[-1] > 2 * sigmas[0]
    for side in (-1900, 1900):
        error, sigma = errors_ns(dataset, along, 0 * along + side)
        assert np.abs(error).max() < 70
        assert np.mean(np.abs(error) < 1.96 * sigma) > 0.8


@pytest.mark.slow
@every_method
def test_constant_values_give_a_flat_map(map_of, method):
    dataset = map_of(table(*lines(), field=lambda e, n: 1.25 + 0 * e, noise_us=0), method=method)
    np.testing.assert_allclose(dataset.asf, 1.25, atol=1e-6)
    assert (dataset.sigma > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "count"),
    [*((m, 5) for m in METHODS), ("kriging", 1), ("bilinear", 1), ("kriging", 2)],
)
def test_a_few_samples_give_a_wide_sigma_and_a_warning(caplog, method, count):
    dataset = asfmap.make_map(table(*scatter(5000, 5000, count)), method=method)
    assert np.isfinite(dataset.asf).all() and np.abs(dataset.asf - 1.5).max() < 0.3
    assert dataset.sigma.median() > 0.015
    assert "its sigma comes mostly from typical values" in caplog.text


@pytest.mark.slow
def test_a_transmitter_never_heard_leaves_the_other_maps(tmp_path, caplog):
    dataset = asfmap.make_map(table(*lines()).assign(asf_B=np.nan), out=tmp_path / "out")
    assert list(dataset.transmitter.values) == ["A"]
    assert any("B" in message and "never" in message for message in caplog.messages)


@pytest.mark.slow
@own_methods
def test_two_harbours_100_km_apart(map_of, method):
    east, north, track = lines(12_000, 10_000, step_m=50)
    both = np.r_[east - 50_000, east + 50_000], np.r_[north, north], np.r_[track, track + 50]
    dataset = map_of(table(*both), method=method)
    for centre in (-50_000, 50_000):
        east, north = scatter(12_000, 10_000)
        assert rms(errors_ns(dataset, east + centre, north)[0]) < 3.5
    between = dataset.isel(transmitter=0, lon=slice(52, -52))
    assert not between.surveyed.any() and between.sigma.min() > 0.02
    # A seam would be a step. Nothing out here changes by more than a few ns from node to node.
    for layer in (between.asf.values, between.sigma.values):
        assert np.abs(np.diff(layer, 2, axis=1)).max() < 0.002


@pytest.mark.slow
@own_methods
def test_structure_of_1_km_inside_a_survey_of_50(map_of, method):
    def field(east, north):
        return waves(east / 8, north / 8) + 0.1 * np.exp(-((east - 5000) ** 2 + north**2) / 600**2)

    samples = table(*lines(50_000, 6000, 500, step_m=50), field=field, noise_us=0.005)
    dataset = map_of(samples, method=method, spacing=250, margin=0)
    assert abs(errors_ns(dataset, np.array([5000.0]), np.array([0.0]), field)[0][0]) < 25
    assert rms(errors_ns(dataset, *scatter(49_000, 5000), field)[0]) < 3


@pytest.mark.slow
@every_method
def test_samples_exactly_on_nodes(map_of, method):
    first = map_of(table(*lines()), method="bilinear", margin=0)
    lat, lon = (axis.ravel() for axis in np.meshgrid(first.lat, first.lon, indexing="ij"))
    samples = pd.DataFrame({"lat": lat, "lon": lon, "asf_A": 1 + (lat - 30) + 2 * (lon + 40)})
    dataset = map_of(samples, method=method, margin=0)
    np.testing.assert_allclose(dataset.lat, first.lat, atol=1e-8)
    np.testing.assert_allclose(dataset.asf.values.ravel(), samples.asf_A, atol=5e-4)
    assert (dataset.sigma > 0).all() and (dataset.sigma < 0.005).all()


@pytest.mark.slow
@every_method
def test_held_out_lines_show_a_bias_in_each(map_of, tmp_path, method):
    east, north, track = lines(height_m=10_000)
    samples = table(east, north, track, noise_us=0.002)
    plain = map_of(samples, method=method)
    samples["asf_A"] += np.random.default_rng(3).normal(0, 0.03, 11)[track]
    levelled = map_of(samples, method=method)
    samples.to_csv(tmp_path / "samples.csv", index=False)
    keys = '[[tracks]]\nsamples = "samples.csv"\n[corrections]\nlevel_tracks = false\n'
    (tmp_path / "survey.toml").write_text(keys)
    biased = asfmap.make_map(tmp_path, method=method)
    assert plain.held_out_rms.item() < 0.015 and biased.held_out_rms.item() > 0.02
    error_ns, sigma_ns = errors_ns(levelled, *scatter(7000, 9000))
    assert error_ns.std() < 15 and np.mean(np.abs(error_ns) < 1.96 * sigma_ns) > 0.9


@pytest.fixture(scope="module")
def at_home(once, samples):
    return once("at-home", lambda _: {x: asfmap.make_map(samples, method=x) for x in METHODS[:2]})


@pytest.mark.slow
@pytest.mark.parametrize(
    "origin", [(-30.0, 180.0), (78.0, 0.0), (-45.0, -100.0), (50.0, -179.99), (0.0, -20.0)]
)
def test_the_same_narrow_map_anywhere(at_home, origin):
    frame, points = table(*lines(), origin=origin), scatter(8000, 6000)
    turned = frame.assign(lon=frame.lon % 360)
    pd.testing.assert_frame_equal(screened(turned).table, screened(frame).table, atol=1e-9, rtol=0)
    samples = asfmap.make_samples(turned)
    for method, home in at_home.items():
        there = asfmap.make_map(samples, method=method)
        assert abs(there.sizes["lon"] - home.sizes["lon"]) <= 1
        assert rms(errors_ns(there, *points, origin=origin)[0] - errors_ns(home, *points)[0]) < 1.5


@pytest.mark.slow
@own_methods
@pytest.mark.parametrize("spacing", ["20m", "100m", "730m", "2km", "50km"])
def test_any_spacing_is_exact_at_the_centre(map_of, method, spacing):
    from pyproj import Geod

    dataset = map_of(table(*lines(2000, 1500, 500, 5)), method=method, spacing=spacing, margin=300)
    spacing_m = float(spacing.replace("km", "e3").rstrip("m"))
    lat, lon = dataset.lat.values, dataset.lon.values
    geod, middle = Geod(ellps="WGS84"), lat.mean()
    step = np.diff(lat).mean()
    assert geod.inv(0, middle - step / 2, 0, middle + step / 2)[2] == pytest.approx(
        spacing_m, rel=1e-5
    )
    assert geod.inv(lon[0], middle, lon[1], middle)[2] == pytest.approx(spacing_m, rel=1e-5)
    error, sigma = errors_ns(dataset, *scatter(2000, 1500))
    assert rms(error) < 7 and np.mean(np.abs(error) < 1.96 * sigma) > 0.85


@pytest.mark.slow
def test_a_spacing_with_its_unit_left_out(tmp_path, run):
    table(*lines(2000, 2000)).to_csv(tmp_path / "s.csv", index=False)
    result = run("map", tmp_path / "s.csv", "--spacing", "5", "--out", tmp_path / "out")
    assert result.status == 2 and not (tmp_path / "out").exists()
    assert "needs 1,44" in result.err and "--spacing 5km?" in result.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "krigging"}, "Did you mean 'kriging'"),
        ({"drift": "linaer"}, "Did you mean 'linear'"),
        ({"variogram": "spherical"}, "--method kriging does not use --variogram"),
        ({"drift": "groundwave"}, "needs the position of A"),
        ({"drift": "range"}, "needs the position of A"),
        ({"spacing": "0"}, "Give a length such as 500m"),
        ({"spacing": float("nan")}, "Give a length such as 500m"),
        ({"margin": -5}, "--margin cannot be -5"),
        ({"margin": "9000km"}, "the limit is 16,000,000"),
        ({"area": "1,2,3"}, "WEST,SOUTH,EAST,NORTH"),
        ({"area": (30, -40.1, 30.1, -40)}, "No sample is near --area"),
    ],
)
def test_a_wrong_option_is_named(samples, options, message):
    with pytest.raises(asfmap.InputError, match=message):
        asfmap.make_map(samples, **options)


@pytest.mark.slow
def test_nodes_far_from_every_sample_are_absent(map_of):
    east, north, track = lines(4000, 3000)
    both = np.r_[east - 60e3, east + 60e3], np.r_[north - 60e3, north + 60e3], np.r_[track, track]
    dataset = map_of(table(*both), method="bilinear", spacing="1km")
    found = asfmap.lookup(dataset, place([-60e3, 60e3, 60e3], [-60e3, 60e3, -60e3]))
    assert found.asf_A.isna().tolist() == [False, False, True]


@pytest.mark.slow
def test_a_coarse_map_of_a_small_area_is_sane_wherever_it_has_a_value(map_of):
    corner = place(1000.0, 1000.0).values[0]
    area = (-40, 30, corner[1], corner[0])
    dataset = map_of(table(*lines(16_000, 16_000, step_m=100)), area=area, spacing="5km")
    error, sigma = errors_ns(dataset, *scatter(16_000, 16_000))
    on_map = np.isfinite(error)
    assert on_map.sum() > 100 and np.abs(error[on_map]).max() < 200
    assert np.mean(np.abs(error[on_map]) < 1.96 * sigma[on_map]) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("wrong_share", [0, 0.07])
def test_sigma_and_noise_cover_new_single_readings(wrong_share):
    """Some are wrong by microseconds. Those that are flagged count for the noise too."""
    shares = []
    for seed in range(3):
        random = np.random.default_rng(seed)
        east_m, north_m = random.uniform(-20e3, 20e3, (2, 1200))
        readings = place(east_m, north_m)
        wrong_us = random.normal(0, 2, 1200) * (random.random(1200) < wrong_share)
        readings["asf_A"] = 1 + 0.3 * np.sin(east_m / 9e3) + random.normal(wrong_us, 0.08)
        dataset, new = asfmap.make_map(readings[:200], spacing="5km"), readings[200:]
        found = asfmap.lookup(dataset, new[["lat", "lon"]])
        bound_us = 1.96 * np.hypot(found.sigma_A.to_numpy(), dataset.noise.item())
        shares.append(np.mean(np.abs(found.asf_A.to_numpy() - new.asf_A.to_numpy()) < bound_us))
    assert 0.92 < np.mean(shares) < 0.98
