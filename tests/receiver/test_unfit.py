"""An unfit map must not reach a receiver unmarked, by any command or from any release."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.maps.dataset import basis_of, grid_of
from asfmap.maps.netcdf import write_netcdf
from asfmap.receiver.directory import decode_bundle, encode_bundle
from asfmap.receiver.encode import encode_map
from asfmap.verdict import Verdict
from tests.receiver.bundling import no_picture  # noqa: F401
from tests.receiver.conftest import open_bundle
from tests.receiver.maps import map_of
from tests.receiver.navigating import Doubt, fix, fixes, port, toas_us

MODEL = "UNFIT, MODEL ONLY: "
pytestmark = pytest.mark.usefixtures("no_picture")


@pytest.fixture(scope="module")
def wrong(example_folder, tmp_path_factory):
    """The example, with outputs in ``map`` as if it had been found unfit."""
    folder = shutil.copytree(example_folder, tmp_path_factory.mktemp("unfit") / "port")
    verdict = Verdict("unfit", ("The correction does harm.",), ("correction_harms",))
    dataset = asfmap.open_map(folder / "map").assign_attrs(verdict.to_attributes())
    write_netcdf(dataset, folder / "map" / "map.nc")
    (folder / "map" / "map.asfm").write_bytes(encode_map(dataset))
    return folder


def is_marked(dataset, mark="UNFIT: "):
    name = dataset.attrs["name"]
    return (
        name.startswith(mark)
        and name.count("UNFIT") == 1
        and not dataset.surveyed.any()
        and dataset.sigma.min() >= 1000
        and dataset.verdict == "unfit"
    )


def unmarked(dataset):
    """The bytes that releases up to 0.2.0 wrote for any map."""
    return encode_map(dataset.assign_attrs(verdict="", verdict_codes="", method=""))


@pytest.mark.parametrize("source", ["map", "map/map.asfm"])
@pytest.mark.parametrize("options", ["", "--spacing 2km", "--max-bytes 300", "--format 2"])
def test_every_receiver_file_is_marked(wrong, run, tmp_path, source, options):
    done = run("export", wrong / source, "--out", out := tmp_path / "a.asfm", *options.split())
    assert done.status == 0 and "Verdict: unfit" in done.out and "marks" in done.err
    assert is_marked(asfmap.open_map(out))
    assert "--max-bytes" not in options or out.stat().st_size <= 300
    if "spacing" not in options:
        done = run("bundle", wrong / source, "--out", out := tmp_path / "a.asfb", *options.split())
        assert " unfit " in done.out and "verdict is unfit" in done.err
        assert is_marked(decode_bundle(out.read_bytes())[0].dataset)


@pytest.mark.slow
def test_a_wrong_survey_gives_a_marked_file_and_a_map_that_keeps_its_values(tmp_path):
    text = (path := asfmap.init(tmp_path, example=True)).read_text("utf-8")
    ours, station = text.split("[reference]")
    lines = [line for line in station.splitlines() if not line.startswith("receiver_delay_us")]
    lines.insert(1, "receiver_delay_us = { 9930M = 4.4, 9930W = 1.0, 9930V = 1.0 }")
    path.write_text(f"{ours}[reference]" + "\n".join(lines), "utf-8")
    assert asfmap.make_map(tmp_path, out=tmp_path / "map", report=False).verdict == "unfit"
    whole, packed = (asfmap.open_map(tmp_path / "map" / name) for name in ("map.nc", "map.asfm"))
    assert is_marked(packed)
    assert whole.surveyed.any() and whole.sigma.max() < 1 and "UNFIT" not in whole.attrs["name"]
    np.testing.assert_allclose(packed.asf, whole.asf, atol=0.00051)
    assert packed.map_id == whole.map_id


@pytest.mark.parametrize("options", [[], ["--spacing", "2km"]])
def test_the_table_of_nodes_is_marked(wrong, run, tmp_path, options):
    run("export", wrong / "map", "--out", out := tmp_path / "nodes.csv", *options)
    text, table = out.read_text("utf-8"), pd.read_csv(out, comment="#")
    assert "# name,UNFIT: " in text and "# verdict,unfit" in text
    assert (table.filter(like="sigma_").min() == 1000).all()
    assert table.filter(like="surveyed_").eq(0).all(axis=None)


@pytest.mark.parametrize("suffix", ["asfm", "asfb", "csv"])
def test_info_lookup_and_assess_show_it(wrong, run, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("asfmap.report.pages.embed", lambda figure: "")
    path = shutil.copy(wrong / "map" / "map.asfm", tmp_path / "a.asfm")
    if suffix == "asfb":
        asfmap.bundle([path], path := tmp_path / "a.asfb")
    if suffix == "csv":
        asfmap.export(wrong / "map", path := tmp_path / "a.csv")
    assert "Verdict: unfit" in run("info", path).out
    assert "verdict is unfit" in run("lookup", path, wrong / "points.csv").err
    done = run("assess", path, wrong / "voyage", "--out", tmp_path / "out")
    assert ": unfit" in done.out and "verdict is unfit" in done.err
    result = json.loads((tmp_path / "out" / "assessment.json").read_text())
    assert (result["map"] or result["maps"][0])["verdict"]["status"] == "unfit"
    assert result["all"]["epochs"] > 500
    assert (result["all"]["available"], result["all"]["misleading"]) == (0, 0)
    assert "is unfit.</b>" in (tmp_path / "out" / "assessment.html").read_text("utf-8")


def test_the_released_decoders_read_it_and_find_no_usable_value(wrong, released_decoder, tmp_path):
    dataset, data = asfmap.open_map(wrong / "map"), (wrong / "map" / "map.asfm").read_bytes()
    places = [(y * 1e9, x * 1e9) for y in dataset.lat.values[::2] for x in dataset.lon.values[::2]]
    lookups = [f"lookup {k} {y:.0f} {x:.0f}" for k in range(3) for y, x in places]
    openings = [[data, "header"]]
    if released_decoder.has_bundles:
        asfmap.bundle([wrong / "map"], tmp_path / "a.asfb")
        openings.append([open_bundle((tmp_path / "a.asfb").read_bytes()), "use 0"])
    for opening in openings:
        opened, _, header, *values = released_decoder(*opening, "header", *lookups)
        assert opened[:2] == [0, 0] and header[-1].startswith(b"UNFIT: ")
        status, _, sigma_ps, surveyed = np.transpose(values)
        assert not status.any() and not surveyed.any() and sigma_ps.min() >= 10**9


def test_the_c_fix_refuses_it(wrong, c_fix):
    dataset = asfmap.open_map(wrong / "map")
    toa_us = toas_us(dataset, float(dataset.lat.mean()), float(dataset.lon.mean()))
    data = (wrong / "map" / "map.asfm").read_bytes()
    found = fixes(c_fix(open_bundle(data), fix(basis_of(dataset), toa_us)))
    assert (found.usable[0], found.doubts[0]) == (0, Doubt.UNFIT_MAP | Doubt.OVER_LIMIT)


def test_an_earlier_releases_unfit_file_is_marked_by_the_map_beside_it(wrong, tmp_path):
    folder = shutil.copytree(wrong / "map", tmp_path / "old")
    (folder / "map.asfm").write_bytes(unmarked(asfmap.open_map(folder)))
    assert asfmap.open_map(folder / "map.asfm").surveyed.any()  # it opens unchanged
    asfmap.export(folder / "map.asfm", tmp_path / "a.asfm")
    asfmap.bundle([folder / "map.asfm"], tmp_path / "a.asfb")
    assert is_marked(asfmap.open_map(tmp_path / "a.asfm"))
    assert is_marked(decode_bundle((tmp_path / "a.asfb").read_bytes())[0].dataset)
    other = asfmap.open_map(folder)
    (folder / "map.asfm").write_bytes(unmarked(other.assign(asf=other.asf + 0.01)))
    assert asfmap.export(folder / "map.asfm", tmp_path / "a.asfm")["verdict"] is None


def test_a_model_only_map_of_any_release_is_marked(example_folder, tmp_path):
    box = (126.4, 37.3, 126.5, 37.4)
    model = asfmap.predict_map(example_folder, box, out=tmp_path / "new", report=False)
    assert is_marked(asfmap.open_map(tmp_path / "new" / "map.asfm"), MODEL)
    first = model.copy()
    first.attrs = {key: value for key, value in model.attrs.items() if "verdict" not in key}
    write_netcdf(first, tmp_path / "0.1.0.nc")
    (tmp_path / "old.asfm").write_bytes(unmarked(model))
    (tmp_path / "old.asfb").write_bytes(encode_bundle([unmarked(model)]))
    for name in ("0.1.0.nc", "old.asfm", "old.asfb", "new/map.asfm"):
        facts = asfmap.info(tmp_path / name)
        assert facts.get("maps", [facts])[0]["verdict"]["codes"] == ["unsurveyed"]
        asfmap.bundle([tmp_path / name], out := tmp_path / "out.asfb")
        assert is_marked(decode_bundle(out.read_bytes())[0].dataset, MODEL)


def test_only_an_unfit_map_is_marked_and_a_long_name_keeps_its_mark(tmp_path):
    doubtful = port(verdict="doubtful")
    assert encode_map(doubtful) == encode_map(port())
    asfmap.export(port(verdict="unfit", name="해" * 200), tmp_path / "a.asfm")
    assert is_marked(asfmap.open_map(tmp_path / "a.asfm"))
    plain = map_of(grid_of(doubtful), doubtful.asf, 0.09, surveyed=False)
    asfmap.export(plain, tmp_path / "b.asfm")
    assert asfmap.info(tmp_path / "b.asfm")["verdict"] is None


@pytest.mark.parametrize(("command", "out"), [("export", "a.asfm"), ("bundle", "a.asfb")])
def test_strict_takes_only_what_is_known_to_be_fit(
    wrong, example_folder, run, tmp_path, command, out
):
    fit = example_folder / "map"
    shutil.copy(fit / "map.asfm", tmp_path / "bare.asfm")
    write_netcdf(port(verdict="doubtful"), tmp_path / "doubtful.nc")
    (out := tmp_path / out).write_text("earlier")
    refused = {
        wrong / "map": "is unfit",
        wrong / "map" / "map.asfm": "is unfit",
        tmp_path / "doubtful.nc": "is doubtful",
        tmp_path / "bare.asfm": "is not known",
    }
    for source, words in refused.items():
        done = run(command, source, "--out", out, "--strict")
        assert done.status == 2 and f"{words}, so --strict writes nothing" in done.err
        assert out.read_text() == "earlier"
    asfmap.export(fit, tmp_path / "2.asfm", format=2)
    for source in (fit, fit / "map.asfm", tmp_path / "2.asfm"):
        assert run(command, source, "--out", out, "--strict").status == 0
