"""An exported table, edited or not, gives its map the sigma and the verdict of its logs."""

import io
import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import asfmap
from asfmap.storage.csv_writer import write_csv
from tests.budget import shared_fits
from tests.fields import errors_and_sigmas_ns, lines, sweep, table
from tests.samples.screened import screened
from tests.samples.test_disturbances import crane
from tests.simulate import Simulation, breeze

OPTIONS = {"drift": "linear", "area": (-120.03, -40.005, -119.97, -39.985)}
AT_THE_CRANE = pd.DataFrame({"lat": [-40.0], "lon": [-120.0]})
shared_fits("crane", 1)
shared_fits("crane-map", 1)
shared_fits("doubtful", 1)


def harbour(**keys):
    """Two outings past a crane, with clocks that are 40 ns apart."""
    field = crane((0.3, -0.2, 0.2))
    sim = Simulation(-40, -120, field, breeze, 0.008, model="polynomial", keys=keys)
    sim.sail("out", [(-2500, 0), (2500, 0), (2500, 900), (-2500, 900)], interval_s=4)
    sim.sail("back", [(2500, 40), (-2500, 40), (-1500, 1200)], interval_s=4)
    sim.outings["back"].toa[["toa_A", "toa_B", "toa_C"]] += 0.04
    return sim


def as_csv(table):
    write_csv(table, text := io.StringIO())
    return text.getvalue()


def codes(samples):
    return {each.code.name.lower(): each.severity.name.lower() for each in samples.findings}


@pytest.fixture(scope="module")
def samples(once):
    return once("crane", lambda folder: asfmap.make_samples(harbour().write(folder)))


@pytest.fixture(scope="module")
def exported(samples):
    """The table as a user reads it back."""
    return pd.read_csv(io.StringIO(as_csv(samples.table)))


@pytest.fixture(scope="module")
def from_logs(once, samples):
    return once("crane-map", lambda _: asfmap.make_map(samples, **OPTIONS))


@pytest.mark.slow
def test_asan_has_the_same_sigma_from_its_logs_and_its_table(
    asan_folder, samples_of, surveys, write
):
    path = write(as_csv(samples_of("asan").table), "asan.csv")
    logs, again = asfmap.open_map(asan_folder), asfmap.make_map(path, margin="12km", strict=True)
    for name in ("sigma", "common_sigma", "noise", "protection"):
        np.testing.assert_allclose(again[name], logs[name], rtol=0.05)
    truth = pd.read_csv(surveys / "asan-truth.csv.gz")
    for zone in ("surveyed", "bridge"):
        error_ns, sigma_ns = errors_and_sigmas_ns(again, truth, zone)
        assert np.mean(np.abs(error_ns) <= 1.96 * sigma_ns) >= 0.93


@pytest.mark.slow
def test_a_sample_set_gives_the_map_of_its_survey(samples, from_logs):
    folder = samples.survey.file.source
    xr.testing.assert_identical(asfmap.make_map(folder, **OPTIONS), from_logs)


def test_a_sample_set_holds_its_findings_and_its_errors(samples):
    assert samples.verdict == "fit" and samples.basis.ids == ["A", "B", "C"]
    assert codes(samples) == {"disturbances": "note", "track_bias": "note"}
    # Two clocks that are 40 ns apart leave their mean uncertain by about half of that.
    (clock,) = (each for each in samples.level_uncertainties if each.id is None)
    assert np.sqrt(clock.variance_us2).min() > 0.01 and len(samples.disturbances) == 1


EDITS = {
    "flagged rows dropped": lambda t: t[t.flag_A.isna()],
    "none": lambda t: t,
    "shuffled": lambda t: t.sample(frac=1, random_state=0),
    "every third row": lambda t: t[1::3],
    "one track": lambda t: t[t.track == "back"],
    "one transmitter less": lambda t: t.drop(columns=["asf_C", "flag_C"]),
    "joined with itself": lambda t: pd.concat([t, t]),
    "time as the index": lambda t: t.set_index("time"),
}


@pytest.mark.fits(2)
@pytest.mark.parametrize("edit", sweep(list(EDITS)))
def test_an_edited_table_keeps_its_errors_and_its_basis(exported, from_logs, edit):
    dataset = asfmap.make_map(EDITS[edit](exported), **OPTIONS)
    assert set(dataset.attrs["verdict_codes"].split()) == (
        {"few_places"} if "track" in edit else set()
    )
    found, wanted = (asfmap.lookup(each, AT_THE_CRANE).sigma_A for each in (dataset, from_logs))
    assert found[0] == pytest.approx(wanted[0], rel=0.05) and wanted[0] > 0.12
    common_us = from_logs.common_sigma.median().item()
    assert dataset.common_sigma.median().item() == pytest.approx(common_us, rel=0.05)
    facts, wanted = asfmap.info(dataset), asfmap.info(from_logs)
    assert (facts["seawater_model"], facts["reference"]["id"]) == ("polynomial", 7)
    assert facts["transmitters"][1]["lat"] == wanted["transmitters"][1]["lat"]
    assert facts["reference"]["nominal_asf_us"]["B"] == wanted["reference"]["nominal_asf_us"]["B"]


@pytest.mark.slow
def test_a_table_that_is_edited_in_place_is_screened_again(tmp_path):
    samples = asfmap.make_samples(table(*lines(step_m=100)))
    before = asfmap.make_map(samples)
    samples.table.loc[samples.table.track == "6", "flag_A"] = "excluded"
    samples.table.loc[5, "asf_A"] = np.nan
    after = asfmap.make_map(samples, out=tmp_path, report=False)
    assert before.lat.max() - after.lat.max() > 0.005 and after.asf.notnull().all()
    flags = json.loads((tmp_path / "summary.json").read_text())["samples"]["flags"]["A"]
    assert flags == {"kept": 6 * 81 - 1, "not_heard": 1, "excluded": 81}


@pytest.mark.slow
def test_a_dataframe_means_what_its_file_means(write):
    frame = table(*lines(step_m=200)).rename(columns={"lat": "Latitude"})
    frame["asf_A (ns)"] = 1000 * frame.pop("asf_A")
    frame["time"] = pd.date_range(
        "2021-03-04 09:00", periods=len(frame), freq="40s", tz="Etc/GMT-9"
    )
    before, path = frame.copy(), write(frame.to_csv(index=False), "samples.csv")
    dataset = asfmap.make_map(frame)
    xr.testing.assert_identical(dataset, asfmap.make_map(path))
    assert dataset.asf.mean() == pytest.approx(1.5, abs=0.05) and frame.equals(before)
    assert asfmap.read_samples(frame).time[0] == pd.Timestamp("2021-03-04")


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        (pd.DataFrame(), "<DataFrame>: the file is empty"),
        (pd.DataFrame({"lat": [1], "lon": [2]}), "found no header with lat, lon and asf_<id>"),
        (pd.DataFrame({"lat": [], "lon": [], "asf_A": []}), "no usable row"),
        (None, "A survey cannot be of type NoneType"),
        (xr.Dataset(), "A survey cannot be of type Dataset"),
    ],
)
def test_what_is_no_table_is_refused(survey, message):
    with pytest.raises(asfmap.InputError, match=message):
        asfmap.make_map(survey)


@pytest.fixture(scope="module")
def doubtful(once):
    """The table of a survey with a fault that only its survey.toml shows."""
    sim = harbour()
    sim.outings["out"].keys["receiver_delay_us"] = {"A": 0.0, "B": 0.0}
    return once("doubtful", lambda folder: asfmap.read_samples(sim.write(folder)))


@pytest.mark.slow
def test_a_doubtful_surveys_table_gives_a_doubtful_map(doubtful, write, run, tmp_path):
    assert set(doubtful.samples_verdict) == {"doubtful"}
    second = run("samples", write(as_csv(doubtful), "first.csv")).out  # it survives a second export
    done = run("map", write(second, "second.csv"), "--strict", "--out", tmp_path / "out")
    assert done.status == 2 and "error: The verdict is doubtful" in done.err
    assert "no receiver_delay_us for C" in done.err and "set samples_verdict to fit" in done.err


@pytest.mark.parametrize(
    ("edit", "verdict", "code"),
    [
        (lambda t: t.assign(samples_verdict="fit"), "fit", "no_receiver_delay"),
        (lambda t: t.assign(samples_verdict="Ｆit."), "fit", "no_receiver_delay"),
        (lambda t: t.assign(samples_verdict="unfit"), "unfit", "table_not_fit"),
        (lambda t: t.assign(samples_verdict="fine"), "doubtful", "no_receiver_delay"),
        (lambda t: t.drop(columns="samples_verdict"), "doubtful", "no_receiver_delay"),
        (lambda t: t.drop(columns="samples_record"), "doubtful", "table_not_fit"),
    ],
)
def test_only_the_word_fit_clears_a_verdict(doubtful, edit, verdict, code):
    samples = screened(edit(doubtful[::4]))
    assert samples.verdict == verdict and codes(samples)[code] == {"fit": "note"}.get(
        verdict, verdict
    )


@pytest.mark.parametrize(
    "edit",
    [
        lambda t: t.drop(columns="samples_record"),
        lambda t: t[t.samples_record.isna()],
        lambda t: t.assign(samples_record=t.samples_record.str.replace("7430", "7431")),
        lambda t: t.assign(samples_record=t.samples_record.str[:255]),
        lambda t: t.assign(samples_record="see the other file"),
    ],
)
def test_a_lost_record_is_doubtful_and_flags_still_give_the_disturbance(exported, edit):
    samples = screened(edit(exported))
    assert samples.verdict == "doubtful" and codes(samples)["table_record_lost"] == "doubtful"
    assert [round(each.peaks_us["A"], 1) for each in samples.disturbances] == [0.3]


def test_a_later_version_is_refused(exported):
    later = exported.assign(samples_record=exported.samples_record.str.replace("v2 ", "v3 "))
    with pytest.raises(asfmap.InputError, match=r"table version 3\. Upgrade asfmap"):
        asfmap.make_samples(later)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ('seawater_model = "brunavs"', "seawater_model"),
        ('transmitters = [{id = "A", lat = -39, lon = -117}]', "the position of A"),
        ("reference = {id = 8, lat = -40, lon = -120}", "the reference station"),
    ],
)
def test_a_survey_with_another_basis_than_its_table_is_doubtful(exported, write, keys, named):
    write(exported[::4].to_csv(index=False), "s.csv")
    found = screened(write(f'tracks = [{{samples = "s.csv"}}]\n{keys}', "survey.toml"))
    (message,) = (each.to_json() for each in found.findings if each.severity)
    assert found.verdict == "doubtful"
    assert message["code"] == "table_basis_differs" and f"of {named} than" in message["message"]


@pytest.mark.slow
def test_new_logs_beside_a_table_share_its_nominal_and_its_uncertain_level(samples, tmp_path):
    sim = Simulation(-40, -120, crane((0.3, -0.2, 0.2)), breeze, 0.008, model="polynomial")
    sim.sail("new", [(-2000, 1500), (0, -900)], start="2021-06-01", interval_s=4)
    sim.sail("old", [(0, 0), (10, 0)]).keys.update(loran=None, positions=None, samples="table.csv")
    sim.station_keys["nominal_asf_us"] = None
    (tmp_path / "table.csv").write_text(as_csv(samples.table))
    both = asfmap.make_samples(sim.write(tmp_path))
    assert both.verdict == "fit" and both.basis.reference == samples.basis.reference
    new = both.table[both.table.track == "new"]
    assert len(new) and new.clock_sigma.min() >= samples.table.clock_sigma.min().round(6)  # as CSV


@pytest.mark.slow
def test_a_long_outline_with_any_name_is_recorded_in_pages_and_listed_once(tmp_path, write):
    name, outline = '=다리, "north"; 1', shapely.Point(-40, 30).buffer(0.003, quad_segs=500)
    layer = gpd.GeoDataFrame({"name": [name]}, geometry=[outline], crs=4326)
    layer.to_file(tmp_path / "bridge.gpkg")
    write(table(*lines(step_m=200)).to_csv(), "s.csv")
    keys = write('tracks = [{samples = "s.csv"}]\nground.disturbances = "bridge.gpkg"', "s.toml")
    exported = asfmap.read_samples(keys)
    cells = set(exported.samples_record) - {""}
    assert len(cells) == 3 and max(map(len, cells)) < 32_767
    for source in (write(as_csv(exported), "s.csv"), keys):
        (found,) = asfmap.make_samples(source).disturbances
        assert found.name == name and found.area.symmetric_difference(outline).area < 1e-9


@pytest.mark.slow
def test_flags_alone_declare_a_disturbance_that_the_samples_do_not_show():
    east, north, track = lines(step_m=100)
    flags = np.where((np.abs(east) < 200) & (np.abs(north) <= 1000), "disturbed", "")
    dataset = asfmap.make_map(table(east, north, track).assign(flag_A=flags))
    points = pd.DataFrame({"lat": [30.0045, 30], "lon": [-40, -39.97]})  # between lines, and away
    between_us, away_us = asfmap.lookup(dataset, points).sigma_A
    assert between_us > 0.1 and away_us < 0.01


@pytest.mark.fits(1)
@pytest.mark.parametrize("version", sweep([1, 2]))
def test_a_kept_table_opens_with_its_disturbance_and_its_clock(version):
    """Each is `harbour` as `asfmap samples` printed it, version 1 by release 0.2.0."""
    path = Path(__file__).with_name(f"table-v{version}.csv.gz")
    samples, stored = asfmap.make_samples(path), pd.read_csv(path)
    np.testing.assert_allclose(samples.table.asf_B, stored.asf_B, atol=1e-6)
    assert ("table_lacks_errors" in codes(samples)) == (version == 1) and samples.verdict == "fit"
    (found,) = samples.disturbances
    assert list(found.peaks_us.values()) == pytest.approx([0.3, -0.2, 0.2], abs=0.04)
    assert found.area.contains(shapely.Point(-120, -40)) and not found.declared
    assert samples.table.clock_sigma.min() >= 0.01
