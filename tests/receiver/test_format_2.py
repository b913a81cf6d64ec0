"""Format 2: what it holds, its kept files, and its way through the commands."""

import hashlib
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import asfmap
from asfmap.grid.nodes import Grid
from asfmap.jobs.outputs import identity
from asfmap.maps.dataset import basis_of, record_of
from asfmap.maps.sigma import Sigma
from asfmap.receiver.decode import decode_map
from asfmap.receiver.directory import decode_bundle
from asfmap.receiver.encode import encode_map
from asfmap.survey.loading import load_survey
from tests.receiver.bundling import no_picture  # noqa: F401
from tests.receiver.conftest import open_bundle, unavailable
from tests.receiver.maps import BASIS, map_of, random_map, sealed, with_common
from tests.receiver.navigating import port
from tests.receiver.test_format import DOCS, example_map, first_column

# The kept files must never be remade. The map has 3 × 34 nodes from 17° S, 179.9° E, 0.01° apart.
# The first transmitter's ASF is 2 × row × column ns. Each own sigma is 4 ns, and the common part is
# 3 ns, or 40 ns from column 32 on. The bundle has a fit map, and one from the model alone.
VERSION_2 = Path(__file__).with_name("version2.asfm")
DIGEST = hashlib.sha256(b"abc")
UNSUPPORTED = 3
pytestmark = pytest.mark.usefixtures("no_picture")


def test_python_still_reads_version_2():
    dataset = asfmap.open_map(VERSION_2)
    assert (dataset.attrs["name"], dataset.issue, dataset.verdict) == (
        "Taveuni 해협",
        4,
        "doubtful",
    )
    assert record_of(dataset) == {
        "asfmap_version": "0.3.0",
        "sources_sha256": DIGEST.hexdigest(),
        "valid_until": "2031-12-31",
        "position_only": True,
    }
    assert basis_of(dataset) == BASIS
    np.testing.assert_allclose(dataset.asf[0, 2], 0.004 * np.arange(34), atol=1e-7)
    np.testing.assert_allclose(dataset.common_sigma[0, 31:33], [0.003456, 0.046592], rtol=1e-6)
    np.testing.assert_allclose(Sigma.of(dataset).own_us[0], 0.004096, rtol=1e-4)
    facts = asfmap.info(VERSION_2.with_suffix(".asfb"))
    assert facts["bundle_version"] == 2
    assert [each["verdict"]["status"] for each in facts["maps"]] == ["fit", "unfit"]


def test_c_still_reads_version_2(c_decoder, c_fix):
    data, place = VERSION_2.read_bytes(), "-16990000000 -179780000000"
    assert c_decoder(data, f"lookup 0 {place}") == [[0, 0], [0, 64_000, 46_771, 1]]
    _, record, own = c_fix(open_bundle(data), "record 0", f"own 0 0 {place}")
    assert record == [0, 2, 2, 1, 1, 2031, 12, 31, b"0.3.0", DIGEST.digest()]
    assert own == [0, 64_000, 4096, 1]
    first = VERSION_2.with_name("version1.asfm").read_bytes()
    assert c_fix(open_bundle(first), "record 0")[1] == [0, 1, 0, 0, 0, 0, 0, 0, b"", b""]


def test_the_manuals_example_is_what_the_encoder_writes():
    dataset = example_map().assign_attrs(
        verdict="fit",
        valid_until="2025-12-31",
        asfmap_version="0.3.0",
        sources_sha256=DIGEST.hexdigest(),
    )
    dataset = Sigma(dataset.sigma.values.astype(float), np.full((3, 4), 0.01)).stored_in(dataset)
    data, first = encode_map(dataset, version=2), bytes.fromhex(first_column("hex"))
    assert data[9:92] == first[9:92]
    assert (data[:9] + data[92:]).hex() == first_column("hex", "asfm-format-2.md")


def test_released_decoders_read_it_or_call_it_a_later_version(released_decoder):
    status = 0 if released_decoder.has_format_2 else UNSUPPORTED
    assert released_decoder(VERSION_2.read_bytes())[0][0] == status


@pytest.mark.parametrize(("at", "value"), [(-2, 3), (-2, 4), (-1, 7), (-1, 1)])
def test_a_verdict_or_flags_that_cannot_be_are_refused(c_decoder, at, value):
    body = bytearray(VERSION_2.read_bytes()[:-4])
    body[body.index(DIGEST.digest()) + 38 + at] = value
    with pytest.raises(asfmap.InputError, match="is damaged"):
        decode_map(sealed(body))
    assert c_decoder(sealed(body))[0][0] == 2


@pytest.mark.parametrize(("seed", "common_us"), [(0, 0.0002), (1, 0.012), (2, 0.4), (4, 0)])
def test_both_parts_of_sigma_are_rounded_up_once(seed, common_us):
    dataset = with_common(random_map(seed, (40, 35)), seed, common_us)
    decoded = decode_map(data := encode_map(dataset, 0.01, 2))
    before, after = Sigma.of(dataset), Sigma.of(decoded)
    known = before.own_us > max(1e-4, common_us / 100)  # a map holds the total as float32
    for ratio in (after.own_us / before.own_us, after.total_us / before.total_us):
        assert ratio[known].min() > 0.99 and ratio[known].max() < 1.2
    again = decode_map(encode_map(decoded, 0.01, 2))
    np.testing.assert_allclose(again.sigma, decoded.sigma, rtol=1e-6)
    assert len(encode_map(decoded, 0.01, 2)) == pytest.approx(len(data), rel=0.01)


@pytest.mark.parametrize("margin", ["2km", "12km"])
def test_it_costs_under_3_percent_more_on_incheon(incheon_folder, margin):
    dataset = asfmap.open_map(incheon_folder)
    if margin == "2km":
        dataset = dataset.isel(lat=slice(20, -20), lon=slice(20, -20))
    first, second = (len(encode_map(dataset, version=version)) for version in (1, 2))
    print(f"\nWith a margin of {margin}: {first} and {second} bytes, {second / first - 1:.1%} more")
    assert "common_sigma" in dataset and first < second < 1.03 * first


def test_the_record_is_the_same_in_every_output(example_folder, run, tmp_path):
    folder = example_folder / "map"
    summary = json.loads((folder / "summary.json").read_text())
    files = [example_folder / each["path"] for each in summary["inputs"]]
    lines = sorted(hashlib.sha256(path.read_bytes()).hexdigest() + "\n" for path in files)
    wanted = {
        "asfmap_version": asfmap.__version__,
        "sources_sha256": hashlib.sha256("".join(lines).encode()).hexdigest(),
    }
    options = ("--format", 2, "--max-bytes", 500)
    run("export", folder, "--out", tmp_path / "a.asfm", "--valid-until", "2040-01-31", *options)
    run("bundle", tmp_path / "a.asfm", "--out", tmp_path / "a.asfb", *options[:3], 400)
    run("export", tmp_path / "a.asfm", "--out", tmp_path / "a.csv")
    (bundled,) = asfmap.info(tmp_path / "a.asfb")["maps"]
    for facts in (summary, asfmap.info(folder), asfmap.info(tmp_path / "a.asfm"), bundled):
        assert wanted.items() <= facts.items() and facts["verdict"]["status"] == "fit"
    assert (bundled["valid_until"], bundled["asfm_version"]) == ("2040-01-31", 2)
    assert (tmp_path / "a.asfm").stat().st_size <= 500 and bundled["bytes"] <= 400 - 18
    shown, table = run("info", tmp_path / "a.asfb").out, (tmp_path / "a.csv").read_text("utf-8")
    assert all(text in shown and text in table for text in (*wanted.values(), "2040-01-31"))


@pytest.mark.slow
def test_the_digest_follows_the_content_of_a_dataframe(example_folder):
    table = asfmap.read_samples(example_folder)
    digests = [
        asfmap.make_map(each, drift="linear", spacing="2km").sources_sha256
        for each in (table, table.copy(), table[1:])
    ]
    assert digests[0] == digests[1] != digests[2]


def test_a_last_valid_day_goes_from_the_survey_to_the_receiver(example_folder, tmp_path):
    folder = shutil.copytree(example_folder, tmp_path / "port")
    text, dataset = (folder / "survey.toml").read_text("utf-8"), asfmap.open_map(folder / "map")
    (folder / "survey.toml").write_text(f"valid_until = {dataset.date}\n{text}", "utf-8")
    dataset.attrs["valid_until"] = identity(load_survey(folder).file)["valid_until"]
    assert asfmap.bundle([dataset], tmp_path / "1.asfb")["messages"][0]["code"] == "date_not_stored"
    assert not asfmap.bundle([dataset], tmp_path / "2.asfb", format=2)["warnings"]
    messages = asfmap.assess(tmp_path / "2.asfb", folder / "voyage")["messages"]
    assert "map_out_of_date" in [each["code"] for each in messages]


def test_a_default_bundle_of_format_2_maps_is_for_released_decoders(released_decoder, tmp_path):
    asfmap.export(port(), tmp_path / "2.asfm", format=2, step_ns=3)
    asfmap.bundle([tmp_path / "2.asfm"], tmp_path / "1.asfb")
    (member,) = decode_bundle(data := (tmp_path / "1.asfb").read_bytes())
    assert member.dataset.step_ns == 3 and (member.dataset.sigma >= port().sigma).all()
    assert released_decoder(member.data) == [[0, 0]]
    assert not released_decoder.has_bundles or released_decoder(open_bundle(data)) == [[0, 0, 1]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("a.asfm --format 3", "--format cannot be 3"),
        ("a.csv --format 2", "--format is for .asfm files"),
        ("a.asfm --valid-until 2040-01-01", "Add --format 2"),
        ("a.asfm --format 2 --valid-until 2040-02-30", "Give a day such as"),
        ("a.asfm --format 2 --valid-until 2024-02-28", "before the map's date"),
    ],
)
def test_wrong_options_are_refused(run, tmp_path, options, words):
    name, *rest = options.split()
    done = run("export", VERSION_2, "--out", tmp_path / name, *rest)
    assert done.status == 2 and words in done.err and not list(tmp_path.iterdir())


def test_the_manuals_signature_shows_a_change_that_the_crc_does_not(tmp_path):
    if not shutil.which("openssl"):
        unavailable("there is no openssl")
    page = (DOCS / "receiver.md").read_text("utf-8").split("## Signing a file")[1]
    *making, checking = re.search(r"```text\n(.*?)```", page, re.DOTALL)[1].splitlines()
    data = VERSION_2.with_suffix(".asfb").read_bytes()
    (tmp_path / "korea.asfb").write_bytes(data)
    for line in (*making, checking):
        subprocess.run(line.split(), cwd=tmp_path, check=True, capture_output=True)
    asfmap.bundle([port(1)], tmp_path / "korea.asfb")
    assert subprocess.run(checking.split(), cwd=tmp_path, capture_output=True).returncode == 1


@pytest.mark.parametrize(("common_us", "is_flat"), [(0.0004, True), (0.002, False)])
def test_a_common_part_keeps_its_detail_unless_it_is_negligible(common_us, is_flat):
    grid = Grid(37, 126, 0.005, 0.005, 20, 20)
    dataset = with_common(map_of(grid, np.ones(grid.shape), 0.004), common_us=common_us)
    decoded = decode_map(encode_map(dataset, version=2))
    assert (np.ptp(decoded.common_sigma.values) == 0) == is_flat
    assert (decoded.common_sigma.values >= dataset.common_sigma.values).all()
