"""The command bundle, its file, and the commands that read it."""

import io
import itertools
import json
import re
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.basis import Basis, Reference, Transmitter
from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import basis_of, grid_of
from asfmap.receiver.budget import Offer
from asfmap.receiver.decode import decode_map
from asfmap.receiver.directory import decode_bundle, encode_bundle
from asfmap.receiver.encode import encode_map
from asfmap.receiver.shares import climb
from tests.fields import differential, errors_and_sigmas_ns, small_map, sweep
from tests.receiver.bundling import no_picture  # noqa: F401
from tests.receiver.conftest import open_bundle
from tests.receiver.maps import harbour, map_of, mutants, sealed
from tests.receiver.test_damage import DESCRIPTIVE, cuts_and_flips
from tests.receiver.test_format import VERSION_1
from tests.simulate import Simulation

KEPT = Path(__file__).with_name("version1.asfb")
OK, DAMAGED, UNSUPPORTED, BAD_ARGUMENT = 0, 2, 3, 4


def changed(dataset, map_id=2, station=None, first=None, **basis_keys):
    """A map with another id, and other keys for its station, first transmitter or basis."""
    basis = replace(basis_of(dataset), **basis_keys)
    transmitters = (replace(basis.transmitters[0], **first or {}), *basis.transmitters[1:])
    basis = Basis(basis.seawater_model, transmitters, replace(basis.reference, **station or {}))
    layers = (dataset[name].values for name in ("asf", "sigma", "surveyed"))
    return map_of(grid_of(dataset), *layers, basis=basis, map_id=map_id, name=f"m{map_id}")


def two_small_files():
    east = changed(small_map(126.02), 9, {"id": 8, "lon": 126.05, "lat": 37.0})
    return [encode_map(changed(small_map(), 4, {"lon": 126.0, "lat": 37.0})), encode_map(east)]


def refusal(data):
    try:
        decode_bundle(data, "x.asfb")
    except asfmap.InputError as error:
        return str(error)
    return None


def test_the_file_is_the_manuals_directory_over_unchanged_maps(run, write, tmp_path):
    first, second = two_small_files()
    second = encode_map(decode_map(second).assign_attrs(name="$\\x$ <b>"))  # stays text if drawn
    out = tmp_path / "new" / "coast.asfb"
    done = run("bundle", write(second, "b.asfm"), write(first, "a.asfm"), "--out", out)
    size = 22 + len(first) + len(second)
    body = b"ASFB\1" + size.to_bytes(4) + b"\2" + (18).to_bytes(4) + (18 + len(first)).to_bytes(4)
    body += first + second
    assert out.read_bytes() == body + zlib.crc32(body).to_bytes(4)
    assert done.status == 0 and f"{size} bytes" in done.out
    assert (tmp_path / "new" / "coast.asfb.png").read_bytes().startswith(b"\x89PNG")


def test_the_manuals_example(c_decoder):
    manual = (Path(__file__).parents[2] / "docs" / "asfb-format.md").read_text()
    inner = (Path(__file__).parents[2] / "docs" / "asfm-format.md").read_text()

    def listed(text):
        lines = re.search(r"```hex\n(.*?)```", text, re.DOTALL)[1].splitlines()
        return [bytes.fromhex(line.split("   ")[0].replace("…", "")) for line in lines]

    *head, _, crc = listed(manual)
    data = b"".join([*head, *listed(inner), crc])
    assert data == encode_bundle([b"".join(listed(inner))])
    assert c_decoder(open_bundle(data)) == [[OK, OK, 1]]


def test_version_1_still_opens(c_decoder):
    facts = asfmap.info(KEPT)
    assert [each["map_id"] for each in facts["maps"]] == [10, 300, 301, 65535]
    assert facts["bytes"] == KEPT.stat().st_size and facts["bundle_version"] == 1
    assert c_decoder(open_bundle(KEPT.read_bytes())) == [[OK, OK, 4]]


@pytest.mark.parametrize("version", [1, 2])
def test_both_decoders_refuse_every_truncation_and_bit_flip(c_decoder, version):
    data = encode_bundle([encode_map(decode_map(x), version=version) for x in two_small_files()])
    damaged = list(cuts_and_flips(data))
    assert refusal(data) is None
    assert all(
        refusal(each).startswith(("x.asfb is damaged", "x.asfb is not a")) for each in damaged
    )
    assert c_decoder(*map(open_bundle, damaged)) == [[DAMAGED, BAD_ARGUMENT, 0]] * len(damaged)
    flips = [f"flip {bit}" for bit in range(8 * len(data)) for _ in range(2)]
    assert c_decoder(open_bundle(data), *flips)[1:] == [[DAMAGED], [OK]] * (8 * len(data))


@pytest.mark.parametrize("count", sweep([50, 300]))
def test_with_the_crcs_repaired_both_decoders_reach_the_same_verdict(c_decoder, count):
    first, second = two_small_files()
    data = encode_bundle([first, second])
    files = [encode_bundle([first, each]) for each in mutants(second, count, count)]
    files += [
        *mutants(data, count, count + 1),
        encode_bundle([second, first]),
        encode_bundle([first] * 2),
    ]
    mixed = encode_bundle([first, encode_map(decode_map(second), version=2)])
    files += [mixed, sealed(b"ASFB\1" + mixed[5:-4]), sealed(b"ASFB\2" + data[5:-4])]
    files += [
        sealed(data[:at] + bytes([n]) + data[at + 1 : -4])
        for at in range(9, 18)
        for n in (0, 1, 3, 255)
    ]
    probe = "choose 0 37010000000 126030000000 2 7 8"
    verdicts = c_decoder(*(c for each in files for c in (open_bundle(each), probe)))[::2]
    messages = list(map(refusal, files))
    for verdict, message in zip(verdicts, messages, strict=True):
        if not (DESCRIPTIVE.search(message or "") or " clash: " in (message or "")):
            assert (verdict[:2] == [OK, OK]) == (message is None), message
    assert count / 20 < messages.count(None) < count


def test_later_versions_single_maps_and_too_many_maps(c_decoder):
    files = [encode_map(changed(small_map(), map_id)) for map_id in range(6)]
    later = sealed(b"ASFB\3" + encode_bundle(files[:2])[5:-4])
    assert refusal(later) == "x.asfb has format version 3. Upgrade asfmap to read it."
    answers = c_decoder(*map(open_bundle, (later, VERSION_1.read_bytes(), encode_bundle(files))))
    assert [answer[::2] for answer in answers] == [[UNSUPPORTED, 0], [OK, 1], [BAD_ARGUMENT, 0]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"map_id": 1}, "both have the map id 1"),
        ({"station": {"lat": 37.2}}, "station 7 in two ways: at places 11,098.0 m apart"),
        ({"station": {"nominal_asf_us": {"A": 2.1}}}, "nominal ASF for A of 2.0000 and 2.1000 µs"),
        ({"seawater_model": "polynomial"}, "seawater model brunavs and polynomial"),
        ({"first": {"lon": 129.0001}}, "transmitter A in two ways: at places 9.0 m apart"),
        ({"first": {"gri": 9930}}, "transmitter A in two ways: with the GRI 7430 and 9930"),
        ({"first": {"emission_delay_us": 0.01}}, "emission delay 0 and 0.01 µs"),
        ({"first": {"id": "Z"}}, "by two ids: A and Z"),
    ],
)
def test_maps_that_clash_are_refused_with_the_cause(run, write, change, cause):
    files = [encode_map(changed(small_map(), 1)), encode_map(changed(small_map(), **change))]
    out = write(b"earlier", "out.asfb")
    done = run("bundle", write(files[0], "a.asfm"), write(files[1], "b.asfm"), "--out", out)
    assert (done.status, out.read_bytes()) == (2, b"earlier")
    assert cause in done.err and "a.asfm and " in done.err and done.err.count("\n") == 1
    assert refusal(encode_bundle(files))


@pytest.mark.usefixtures("no_picture")
def test_unknown_facts_and_other_stations_do_not_clash(tmp_path, warned):
    unknown = dict.fromkeys(("gri", "lat", "lon", "emission_delay_us"))
    other = changed(small_map(), 3, {"id": 8, "nominal_asf_us": {}}, seawater_model="polynomial")
    maps = [changed(small_map(), 1), changed(small_map(), 2, first=unknown), other]
    assert len(asfmap.bundle(maps, tmp_path / "x.asfb")["maps"]) == 3
    assert "stations at one place, but with the ids 7 and 8" in warned()


def test_wrong_requests_get_one_message(run, write, tmp_path):
    one, out = write(two_small_files()[0], "a.asfm"), tmp_path / "x.asfb"
    for arguments, words in [
        (("bundle", one, "--out", tmp_path / "x.asfm"), "ends in .asfb"),
        (("bundle", one, "--out", out, "--max-bytes", 99), "does not fit in 99 bytes"),
        (("bundle", one, "--out", out, "--max-bytes", -1), "--max-bytes cannot be -1"),
        (("bundle", KEPT, "--out", KEPT), "would overwrite"),
        (("export", KEPT, "--out", tmp_path / "x.asfm"), "is a bundle of maps"),
        (("lookup", KEPT, write("lat,lon\n1,2\n"), "--station", 2), "stations are: 1, 700."),
        (("lookup", one, write("lat,lon\n1,2\n"), "--station", 7), "Leave it out"),
    ]:
        done = run(*arguments)
        assert done.status == 2 and words in done.err, arguments
    assert not out.exists()
    with pytest.raises(asfmap.InputError, match="1 to 255 maps, and 0"):
        asfmap.bundle([], out)


def test_lookup_and_info_take_a_bundle(run, write):
    path = write(encode_bundle(two_small_files()), "x.asfb")
    points = write("lat,lon\n37.01,126.0\n37.01,126.0375\n37.01,127\n", "points.csv")
    found = pd.read_csv(io.StringIO(run("lookup", path, points).out), dtype={"map_id": str})
    assert list(found) == ["lat", "lon", "asf_A", "sigma_A", "asf_B", "sigma_B", "map_id"]
    assert found["map_id"].fillna("").tolist() == ["4", "9", ""]
    np.testing.assert_allclose(found["asf_B"], [0, 1.4, np.nan], atol=1e-6)
    only_7 = asfmap.lookup(path, points, stations=[7])
    assert only_7["map_id"][:2].tolist() == [4, 4] and only_7["asf_B"][1] == pytest.approx(3)
    assert run("info", path).out.count("reference station: ") == 2
    assert json.loads(run("info", path, "--json").out)["maps"][1]["reference"]["id"] == 8


@pytest.mark.parametrize(("shift_us", "jump_m"), [((0.3, 0.3, 0.3), 0), ((0.3, 0, 0), 59.96)])
@pytest.mark.usefixtures("no_picture")
def test_overlapping_maps_are_compared_by_what_moves_a_fix(tmp_path, warned, shift_us, jump_m):
    sim = Simulation(-30, -120)  # open sea. With bearings 120° apart, a range moves a fix by 2/3
    around = [sim.transmitter(id, 120 * k, 8e5, 2e4 * k) for k, id in enumerate("ABC")]
    maps = []
    for number, shift in enumerate(((0, 0, 0), shift_us), 1):
        grid = Grid.covering(*sim.place([3000 * number], [0]), 500 * number, 4000)
        station = Reference(number, -30, -120 + number)
        basis = Basis("brunavs", tuple(Transmitter(**each) for each in around), station)
        asf_us = np.ones(grid.shape) + np.reshape(shift, (3, 1, 1))
        maps.append(map_of(grid, asf_us, basis=basis, map_id=number))
    (overlap,) = asfmap.bundle(maps, tmp_path / "x.asfb")["overlaps"]
    assert overlap["surveyed"]["jump_p95_m"] == pytest.approx(jump_m, abs=0.5)
    assert list(overlap["all"]["rms_ns"].values()) == pytest.approx(np.multiply(shift_us, 1000))
    assert ("a handover may move the fix by 60 m" in warned()) == (jump_m > 0)


def test_climbing_finds_the_least_worst_error():
    rng = np.random.default_rng(0)
    for _ in range(50):
        sizes, errors = rng.integers(1, 60, (3, 5)).cumsum(axis=1), -np.sort(-rng.random((3, 5)))
        ladders = [list(map(Offer, *each)) for each in zip(sizes, errors, strict=True)]
        room = sizes[:, 0].sum() + rng.integers(300)
        fitting = [c for c in itertools.product(*ladders) if sum(o.size for o in c) <= room]
        taken = climb(ladders, room)
        assert tuple(taken) in fitting
        assert max(o.error_ns for o in taken) == min(max(o.error_ns for o in c) for c in fitting)


@pytest.mark.usefixtures("no_picture")
def test_the_rougher_harbour_gets_the_bytes(tmp_path):
    bay = {"lat": slice(20, 49), "lon": slice(16, 45)}
    rough, smooth = harbour(), harbour(10, -30)
    rough, smooth = rough.isel(bay).assign_attrs(map_id=1), smooth.isel(bay).assign_attrs(map_id=2)
    smooth["asf"] = 1 + smooth["asf"] / 30
    with pytest.raises(asfmap.InputError, match=r"takes (\d+) bytes") as refused:
        asfmap.bundle([rough, smooth], tmp_path / "x.asfb", max_bytes=0)
    assert int(re.search(r"takes (\d+)", str(refused.value))[1]) < 500
    result = asfmap.bundle([rough, smooth], tmp_path / "x.asfb", max_bytes=700)
    halves = asfmap.export(rough, tmp_path / "x.asfm", max_bytes=(700 - 22) // 2)
    assert result["bytes"] == (tmp_path / "x.asfb").stat().st_size <= 700
    assert max(each["loss_ns"] for each in result["maps"]) < 0.8 * halves["loss_ns"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["map.nc", "map.asfm"])
def test_incheon_and_asan_fit_in_8_kib(incheon_folder, asan_folder, surveys, tmp_path, name):
    folders = {"incheon": incheon_folder, "asan": asan_folder}
    out = tmp_path / "korea.asfb"
    asfmap.bundle([folder / name for folder in folders.values()], out, max_bytes=8192)
    assert out.stat().st_size <= 8192
    for harbour_name, folder in folders.items():
        truth = pd.read_csv(surveys / f"{harbour_name}-truth.csv.gz")
        small, full = (
            differential(errors_and_sigmas_ns(map, truth, "surveyed")[0]) for map in (out, folder)
        )
        print(f"{harbour_name} from {name}: {small:.2f} ns, and {full:.2f} ns in the full map")
        assert small <= 1.15 * full
