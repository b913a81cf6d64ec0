from dataclasses import replace

import numpy as np
import pytest

from asfmap import InputError
from asfmap.basis import Basis, Transmitter
from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import basis_of, grid_of
from asfmap.receiver.decode import decode_map
from asfmap.receiver.encode import encode_map
from tests.receiver.maps import BASIS, harbour, map_of, random_map

GRID = Grid(10, 20, 0.01, 0.01, 2, 3)
FLAT = np.ones(GRID.shape)


@pytest.mark.parametrize("seed", range(18))
def test_a_map_comes_back_within_half_a_step_and_with_sigma_rounded_up(seed):
    original, step_us = random_map(seed), [0.001, 0.00001, 0.0075, 0.001, 0.1][seed % 5]
    back = decode_map(encode_map(original, step_us * 1000))
    np.testing.assert_allclose(back["asf"], original["asf"], rtol=2e-7, atol=step_us / 2)
    np.testing.assert_array_equal(back["surveyed"], original["surveyed"])
    present = np.isfinite(original["asf"].values)
    before_us, after_us = original["sigma"].values[present], back["sigma"].values[present]
    assert (after_us >= before_us * 0.999998).all()
    assert (after_us <= 1.2 * np.hypot(before_us, step_us / 2)).all()
    for axis in ("lat", "lon"):
        np.testing.assert_allclose(back[axis], original[axis], rtol=0, atol=1e-9)
    assert basis_of(back) == BASIS


def test_sigma_includes_the_rounding_of_a_wide_step():
    dataset = map_of(Grid(0, 0, 0.01, 0.01, 40, 40), np.linspace(0, 4, 1600), sigma_us=0.001)
    sigma_ns = decode_map(encode_map(dataset, 100))["sigma"].values * 1000
    assert ((sigma_ns > 28.8) & (sigma_ns < 34.7)).all()  # 100 / √12, rounded up


def test_every_node_of_the_map_can_be_looked_up_in_its_file():
    original = harbour()
    back = decode_map(encode_map(original))
    found_us = grid_of(back).interpolate(back["asf"].values, *grid_of(original).mesh())
    np.testing.assert_allclose(found_us.ravel(), original["asf"].values.ravel(), atol=0.000501)


def test_the_same_map_gives_the_same_bytes_even_after_decoding():
    data = encode_map(harbour())
    assert encode_map(harbour()) == data
    assert encode_map(decode_map(data)) == data


def test_a_bare_basis_and_a_transmitter_never_heard_survive():
    back = decode_map(encode_map(map_of(GRID, [FLAT, FLAT * np.nan])))
    assert basis_of(back) == Basis("brunavs", (Transmitter("T0"), Transmitter("T1")), None)
    np.testing.assert_array_equal(back["asf"], [FLAT, FLAT * np.nan])


def test_a_long_name_is_cut_at_a_whole_character():
    back = decode_map(encode_map(map_of(GRID, FLAT, name="a" + "인" * 100)))
    assert back.attrs["name"] == "a" + "인" * 84


def one(**fields):
    return {"basis": Basis("brunavs", (replace(Transmitter("X"), **fields),))}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"asf_us": FLAT * -1000.01}, "the ASF of T0 reaches 1000.01 µs, and the limit is 1000"),
        ({"asf_us": FLAT * np.inf}, "the ASF of T0 reaches inf"),
        ({"sigma_us": 2000}, "the sigma of T0 reaches 2000 µs, and the limit is 1811"),
        ({"sigma_us": np.nan}, "sigma is missing or negative"),
        ({"sigma_us": -0.004}, "sigma is missing or negative"),
        ({"issue": 65536}, "the issue number is 65,536, outside 0 to 65,535"),
        ({"map_id": -1}, "the map id is -1"),
        ({"date": "2023-02-29"}, "the date '2023-02-29' is not a day"),
        (one(gri=99300), "the GRI of X is 99,300"),
        (one(lat=126.5), "the latitude of X, 126.5, is out of range"),
        (one(emission_delay_us=1e6), "the emission delay of X is 1e.06, outside ±549,755"),
        (one(id="인" * 11), "is not 1 to 32 bytes long"),
        ({"grid": Grid(0, 0, 1e-4, 1e-4, 2, 70_000), "asf_us": np.ones(140_000)}, "is 70,000"),
    ],
)
def test_a_value_that_does_not_fit_is_refused(changes, message):
    with pytest.raises(InputError, match=f"'test' does not fit a receiver file: .*{message}"):
        encode_map(map_of(**{"grid": GRID, "asf_us": FLAT, **changes}))
