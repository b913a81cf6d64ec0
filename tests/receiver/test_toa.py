"""The C library's expected TOA, against PROJ's geodesic and the tests' own seawater models."""

import numpy as np
import pytest

from asfmap.basis import Basis, Reference, Transmitter
from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import basis_of
from asfmap.physics.seawater import travel_time_us
from asfmap.receiver.decode import decode_map
from asfmap.receiver.encode import encode_map
from tests.receiver.maps import map_of
from tests.receiver.vectors import expected_toa_us, gradient_us_per_m
from tests.simulate import GEOD

OK, OFF_MAP, BAD_ARGUMENT = 0, 1, 4


def ringed(lat, lon, ranges_m, bearings_deg, model="brunavs", station=True):
    """A rough map whose first cell holds a place, with transmitters around that place."""
    count = len(ranges_m)
    lons, lats, _ = GEOD.fwd([lon] * count, [lat] * count, list(bearings_deg), list(ranges_m))
    transmitters = tuple(
        Transmitter(f"T{k}", "", 9990, lats[k], lons[k], 380.123456 * k) for k in range(count)
    )
    nominal_us = {each.id: 1.0 for each in transmitters[:-1]}
    basis = Basis(model, transmitters, Reference(9, lat, lon, nominal_us) if station else None)
    grid = Grid(lat - 0.002, lon - 0.003, 0.005, 0.008, 3, 3)
    asf_us = np.random.default_rng(0).uniform(1, 1.5, (count, 3, 3))
    return encode_map(map_of(grid, asf_us, basis=basis))


@pytest.mark.parametrize("model", ["brunavs", "polynomial"])
@pytest.mark.parametrize(("lat", "lon"), [(37.3, 126.5), (0, 0), (-54, 180), (81, -20)])
def test_c_is_within_a_tenth_of_a_nanosecond_from_2_to_3000_km(c_decoder, model, lat, lon):
    ranges_m = [*np.geomspace(2e3, 3e6, 200), 160_930, 160_940, 1e5]  # and beside the models' seam
    bearings_deg = np.r_[np.tile([0, 90, 180, 270], 10), np.arange(163) * 137.5]
    np.random.default_rng(0).shuffle(bearings_deg)
    data = ringed(lat, lon, ranges_m, bearings_deg, model)
    indices, dataset = range(len(ranges_m) - 1), decode_map(data)
    basis = basis_of(dataset)
    found = np.array(c_decoder(data, *(f"toa {k} {lat} {lon} 9 -0.125" for k in indices))[1:])
    wanted_us = np.array([expected_toa_us(dataset, k, lat, lon, basis)[0] - 0.125 for k in indices])
    assert (found[:, 0] == OK).all()
    print(f"{model}: {1000 * np.abs(found[:, 1] - wanted_us).max():.4f} ns")
    np.testing.assert_allclose(found[:, 1], wanted_us, rtol=0, atol=1e-5)
    np.testing.assert_allclose(found[:, 5], ranges_m[:-1], rtol=0, atol=1e-3)
    # The package's own seawater model, with which its maps are made, gives the same.
    asf_us = np.array(
        [dataset["asf"][k].interp(lat=lat, lon=dataset.lon[0] + 0.003) for k in (0, 199)]
    )
    own_us = travel_time_us([2e3, 3e6], model) + asf_us + [0, 380.123456 * 199] - 0.125
    np.testing.assert_allclose(found[[0, 199], 1], own_us, rtol=0, atol=1e-5)
    gradients = [gradient_us_per_m(dataset, k, lat, lon, basis) for k in indices]
    np.testing.assert_allclose(found[:, 2:4], gradients, rtol=0, atol=2e-8)


def test_no_toa_is_given_with_another_stations_correction_or_out_of_range(c_decoder):
    asked = {
        "0 37 126 9 0.1": OK,
        "0 37 486 9 0.1": OK,
        "0 37 126 8 0.1": BAD_ARGUMENT,
        "0 37 126 -1 0": BAD_ARGUMENT,
        "0 37 126 9 nan": BAD_ARGUMENT,
        "0 nan 126 9 0": BAD_ARGUMENT,
        "0 37 inf 9 0": BAD_ARGUMENT,
        "5 37 126 9 0": BAD_ARGUMENT,  # the station has no nominal ASF for it
        "6 37 126 9 0": BAD_ARGUMENT,
        "0 1e300 126 9 0": OFF_MAP,
        "0 38 126 9 0": OFF_MAP,
        **{f"{k} 37 126 9 0": OFF_MAP for k in (1, 2, 3, 4)},
    }
    data = ringed(37, 126, [1e5, 0, 1900, 3.1e6, 2e7, 1e5], [10] * 6)
    answers = c_decoder(data, *(f"toa {words}" for words in asked))[1:]
    assert dict(zip(asked, (answer[0] for answer in answers), strict=True)) == asked


def test_a_map_with_no_station_takes_no_correction(c_decoder):
    data = ringed(37, 126, [1e5], [10], station=False)
    answers = c_decoder(data, "toa 0 37 126 -1 0", "toa 0 37 126 0 0.1")[1:]
    assert [answer[0] for answer in answers] == [OK, BAD_ARGUMENT]
