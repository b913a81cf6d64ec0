"""Damaged files, given to both decoders."""

import re
import tracemalloc
from pathlib import Path

import pytest

from asfmap import InputError
from asfmap.receiver.decode import decode_map
from asfmap.receiver.encode import encode_map
from tests.fields import sweep
from tests.receiver.maps import mutants, random_map, sealed, with_common

SMALL = Path(__file__).with_name("version1.asfm").read_bytes()
KEPT = [SMALL, Path(__file__).with_name("version2.asfm").read_bytes()]
OK, DAMAGED, UNSUPPORTED = 0, 2, 3
# What only Python checks, as the manual lists it.
DESCRIPTIVE = re.compile("not UTF-8|used twice|the date|the latitude of")


def cuts_and_flips(data):
    yield from (data[:length] for length in range(len(data)))
    yield data + b"\0"
    number = int.from_bytes(data, "big")
    yield from ((number ^ 1 << bit).to_bytes(len(data), "big") for bit in range(8 * len(data)))


def refusal(data):
    try:
        decode_map(data, "x.asfm")
    except InputError as error:
        return str(error)
    return None


@pytest.mark.parametrize("whole", KEPT, ids=["version 1", "version 2"])
def test_python_refuses_every_truncation_and_bit_flip(whole):
    assert refusal(whole) is None
    for data in cuts_and_flips(whole):
        assert refusal(data).startswith(("x.asfm is damaged: ", "x.asfm is not a receiver file"))


@pytest.mark.parametrize("whole", KEPT, ids=["version 1", "version 2"])
def test_c_refuses_every_truncation_and_bit_flip(c_decoder, whole):
    answers = c_decoder(*cuts_and_flips(whole))
    assert [answer[0] for answer in answers] == [DAMAGED] * (9 * len(whole) + 1)


def test_a_later_version_is_told_apart_from_damage(c_decoder):
    later = sealed(SMALL[:4] + b"\x03" + SMALL[5:-4])
    assert refusal(later) == "x.asfm has format version 3. Upgrade asfmap to read it."
    assert c_decoder(later)[0][0] == UNSUPPORTED


@pytest.mark.parametrize("side", [4000, 65535])
def test_a_small_file_that_claims_a_huge_grid_allocates_nothing(side):
    data = sealed(SMALL[:38] + side.to_bytes(2, "big") * 2 + SMALL[42:-4])
    tracemalloc.start()
    message = refusal(data)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert re.search("ends within its header or index|over 16,000,000 nodes", message)
    assert peak_bytes < 100_000


@pytest.mark.parametrize("count", sweep([70, 630]))
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("seed", "shape"), [(0, (34, 3)), (1, (4, 33)), (2, (5, 6))])
def test_with_the_crc_repaired_both_decoders_agree(c_decoder, seed, shape, version, count):
    original = random_map(seed, shape)
    original = with_common(original) if version == 2 else original
    files = list(mutants(encode_map(original, version=version), count, seed + count))
    lat, lon = (round(float(original[axis][-2:].mean()) * 1e9) for axis in ("lat", "lon"))
    probes = [f"lookup 0 {lat} {lon}", f"lookup 1 {lat} {lon}", "transmitter 1", "find 41"]
    verdicts = c_decoder(*(command for data in files for command in (data, *probes)))[::5]
    messages = [refusal(data) for data in files]
    for data, verdict, message in zip(files, verdicts, messages, strict=True):
        if not DESCRIPTIVE.search(message or ""):
            assert (verdict == [OK, OK]) == (message is None), (message, data.hex())
    assert 1 / 14 < messages.count(None) / count < 13 / 14
