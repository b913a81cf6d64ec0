import re
import subprocess

import numpy as np
import pytest

from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import grid_of
from asfmap.maps.handover import Coverage
from asfmap.receiver.decode import decode_map
from asfmap.receiver.encode import encode_map
from tests.fields import sweep
from tests.receiver.conftest import DRIVER, asking, unavailable
from tests.receiver.maps import coast, map_of, random_map, with_common

OK, OFF_MAP, DAMAGED, BAD_ARGUMENT = 0, 1, 2, 4


def awkward_positions(grid, rng, count):
    """Nanodegrees on nodes, tile borders and edges, just beside them, and anywhere."""

    def along(nodes):
        special = rng.choice([0, 31, 32, 63, 64, nodes - 1], count)
        node = np.where(rng.random(count) < 0.5, special % nodes, rng.integers(nodes, size=count))
        beside = rng.choice([0, 0, 3e-6, -3e-6, 3e-5, -3e-5], count)
        return node + np.where(rng.random(count) < 0.5, beside, rng.uniform(-1, 1, count))

    lat = grid.south + grid.lat_step * along(grid.rows)
    lon = grid.west + grid.lon_step * along(grid.columns) + 360 * rng.integers(-1, 2, count)
    return np.rint(np.array([lat, lon]) * 1e9).astype(np.int64)


def compare(c_decoder, data, count=400, patches=0):
    """Check C's lookups against Python's, and say which share of them was on the map."""
    dataset = decode_map(data)
    grid, transmitters = grid_of(dataset), range(dataset.sizes["transmitter"])
    positions = awkward_positions(grid, np.random.default_rng(0), count)
    lookups = [f"lookup {t} {lat} {lon}" for t in transmitters for lat, lon in positions.T]
    opened, *answers = c_decoder(*[f"cache {patches}"] * (patches > 0), data, *lookups)[
        patches > 0 :
    ]
    assert opened == [OK, OK]
    status, asf_ps, sigma_ps, surveyed = np.array(answers).T
    asf_us, sigma_us, share = (
        grid.interpolate(dataset[name].values, *positions / 1e9).ravel()
        for name in ("asf", "sigma", "surveyed")
    )
    on_map = np.isfinite(asf_us)
    np.testing.assert_array_equal(status, np.where(on_map, OK, OFF_MAP))
    for found_ps, wanted_us, name in ((asf_ps, asf_us, "asf"), (sigma_ps, sigma_us, "sigma")):
        # Python's nodes are float32, and C's weights have 24 bits.
        # In version 2 it also rounds the total sigma down to a picosecond.
        slack_ps = data[4] + 0.4 * float(abs(dataset[name]).fillna(0).max())
        np.testing.assert_allclose(found_ps[on_map], wanted_us[on_map] * 1e6, 0, slack_ps)
    clear = on_map & (np.abs(share - 0.5) > 1e-6)
    np.testing.assert_array_equal(surveyed[clear], share[clear] > 0.5)
    return on_map.mean()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("seed", sweep(range(15), quick=5))
def test_c_agrees_with_python_on_random_maps(c_decoder, seed, version):
    dataset = with_common(random_map(seed), seed) if version == 2 and seed % 7 else random_map(seed)
    data = encode_map(dataset, [1, 0.01, 7.5, 1, 100][seed % 5], version)
    assert 0 < compare(c_decoder, data, patches=seed % 3) < 1


def test_c_agrees_on_the_largest_values_in_a_file_with_a_wide_index(c_decoder):
    rng, grid = np.random.default_rng(5), Grid(-80, 100, 1.3, 1.7, 120, 130)
    asf_us = rng.choice([-1000, 1000, 3.21], grid.shape)
    data = encode_map(map_of(grid, asf_us, rng.choice([0, 1800], grid.shape)), 0.01)
    assert len(data) > 65_535
    assert compare(c_decoder, data) > 0.5


def test_transmitters_are_found_by_their_whole_id(c_decoder):
    ids = ["7499M", "6731남", "7499", "7499MX"]
    answers = c_decoder(encode_map(random_map(0)), *(f"find {id_.encode().hex()}" for id_ in ids))
    assert answers[1:] == [[0], [1], [-1], [-1]]


def test_wrong_arguments_are_refused(c_decoder):
    least, most = -(2**63), 2**63 - 1
    answers = c_decoder(
        "lookup 0 0 0",  # before any file is open
        encode_map(random_map(0)),
        *("lookup -1 0 0", "lookup 2 0 0", "transmitter 2"),
        *(f"lookup 0 {lat} {lon}" for lat, lon in [(least, 0), (most, 0), (0, least), (0, most)]),
        b"ASFM",
        "lookup 0 37200000000 126200000000",  # a failed open leaves no earlier map behind
    )
    statuses = [answer[0] for answer in answers]
    assert statuses == [BAD_ARGUMENT, OK, *[BAD_ARGUMENT] * 3, *[OFF_MAP] * 4, 2, BAD_ARGUMENT]


def deepest_stack(graph):
    """The bytes of the deepest chain of calls in GCC's call graph, which must have no cycle."""
    frames = re.findall(r'node: { title: "(.*?)" label: ".*?(\d+) bytes \((.*?)\)', graph)
    assert all(kind in ("static", "dynamic,bounded") for _, _, kind in frames)
    sizes = {name: int(size) for name, size, _ in frames}
    calls = re.findall(r'sourcename: "(.*?)" targetname: "(.*?)"', graph)

    def depth(name):
        return sizes.get(name, 0) + max((depth(b) for a, b in calls if a == name), default=0)

    return max(map(depth, sizes))


def test_the_decoder_needs_under_2_kib_of_ram_and_no_library(compile_c, tmp_path):
    probe = tmp_path / "size.c"
    probe.write_text('#include "asfm.h"\nchar small[sizeof(asfm_map) <= 128 ? 1 : -1];\n')
    flags = ("-Os", "-fno-stack-protector", "-fcallgraph-info=su")
    folder = compile_c(*flags, "-c", "asfm.c", probe)
    # The second 128 bytes are the red zone of x86-64, which the compiler does not count.
    assert 256 < deepest_stack((folder / "asfm.ci").read_text()) < 2048 - 128 - 128
    try:
        listing = subprocess.check_output(["nm", "-P", folder / "asfm.o"], text=True)
    except FileNotFoundError:
        unavailable("there is no nm")
    symbols = [line.split()[:2] for line in listing.splitlines()]
    # Names with two underscores are the compiler's own 64-bit division on a 32-bit target.
    assert [name for name, kind in symbols if kind in "UBbDdC" and name[:2] != "__"] == []


def test_the_released_decoders_read_a_new_map(released_decoder, incheon_folder):
    assert compare(released_decoder, (incheon_folder / "map.asfm").read_bytes()) > 0.5


def test_firmware_for_release_0_1_0_builds_with_the_core_alone(compile_c):
    program = compile_c("-DCORE_OF_0_1_0", "asfm.c", DRIVER, "-o", "core") / "core"
    assert compare(asking(program), encode_map(random_map(1))) > 0


def test_a_cache_gives_the_same_values_under_way_and_across_files(c_decoder):
    first = random_map(0, (70, 70))
    second = first.assign(asf=first["asf"] + 0.25)
    grid, walk = grid_of(first), np.random.default_rng(1).normal(0.03, 0.3, (2, 1500))
    row, column = np.abs(walk.cumsum(axis=1) + 25) % 70
    lat, lon = grid.south + row * grid.lat_step, grid.west + column * grid.lon_step
    lookups = [
        f"lookup {k % 2} {y * 1e9:.0f} {x * 1e9:.0f}"
        for k, (y, x) in enumerate(zip(lat, lon, strict=True))
    ]
    commands = [encode_map(first), *lookups, encode_map(second), *lookups[::-1]]
    plain = c_decoder(*commands)
    assert c_decoder("cache 2", *commands)[1:] == plain
    assert sum(answer[0] == OK for answer in plain) > 500


def test_a_bit_that_flips_after_opening_fails_verification_and_reads_nothing_stray(c_decoder):
    data = encode_map(random_map(0, (3, 34)))
    lookup = "lookup 1 37201000000 126300000000"
    commands = [c for bit in range(8 * len(data)) for c in (f"flip {bit}", lookup, f"flip {bit}")]
    answers = c_decoder(data, *commands)[1:]
    assert {answer[0] for answer in answers[::3]} == {DAMAGED}
    assert {answer[0] for answer in answers[2::3]} == {OK}


@pytest.mark.parametrize(("north", "east"), [(1 / 2, 0.3), (2 / 3, 3 / 4), (5 / 6, 3 / 5)])
def test_exactly_half_of_the_weight_is_surveyed(c_decoder, north, east):
    surveyed = [[False, False], [north == 1 / 2, True]]
    dataset = map_of(Grid(37, 126, 0.006, 0.02, 2, 2), np.ones((2, 2)), surveyed=surveyed)
    lat = round((37 + 0.006 * north) * 1e9) - np.array([0, 10])  # on the tie, and 1 mm short
    lon = np.full(2, round((126 + 0.02 * east) * 1e9))
    answers = c_decoder(encode_map(dataset), *(f"lookup 0 {y} {lon[0]}" for y in lat))[1:]
    assert [answer[3] for answer in answers] == [1, 0]
    assert Coverage(dataset).states(lat, lon)[1].tolist() == [[True, False]]


def test_a_signal_is_found_by_its_gri_and_emission_delay(c_decoder):
    asked = {
        (6731, 27_300_123_456, 0): 1,
        (6731, 27_300_000_000, 123_456): 1,
        (6731, 27_300_000_000, 123_455): -1,
        (7499, 0, 0): 0,
        (7499, 27_300_123_456, 10**6): -1,
        (7499, -(2**63), 2**63 - 1): -1,
    }
    commands = ["signal {} {} {}".format(*key) for key in asked]
    assert c_decoder(encode_map(random_map(0)), *commands)[1:] == [[n] for n in asked.values()]
    first = encode_map(coast(0)[0])  # three signals of one GRI, at 0, 13 and 41 ms
    assert c_decoder(first, f"signal 7430 {12 * 10**9} {10**11}")[1] == [1]
