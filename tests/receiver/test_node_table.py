"""A table of nodes is a map: every command opens it as one, and none takes it for samples."""

import csv
import gzip
import io
import re
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import openpyxl
import pandas as pd
import pytest

import asfmap
from asfmap.logs.asf_tables import read_samples_table
from asfmap.logs.table_format import TableFormat
from asfmap.maps.dataset import basis_of
from asfmap.service import ServiceLevel
from asfmap.verdict import Verdict
from tests.fields import small_map
from tests.receiver.maps import fleet_map, random_map, with_common

HERE = Path(__file__).parent
TEXT = (HERE / "nodes-v2.csv").read_text("utf-8")
DOUBTFUL = Verdict("doubtful", ('Track "a", b; c is biased.', "Few."), ("track_bias", "few_places"))


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def saved(text, separator=",", decimal=".", form=".10g", **dialect):
    """As a spreadsheet saves it: all rows equally wide, and numbers in its own form."""

    def cell(text):
        is_number = re.fullmatch(r"-?[0-9]+\.?[0-9]*(e-[0-9]+)?", text)
        return format(float(text), form).upper().replace(".", decimal) if is_number else text

    rows, out = rows_of(text), io.StringIO()
    padded = ([*map(cell, row), *[""] * (len(rows[-1]) - len(row))] for row in rows)
    csv.writer(out, delimiter=separator, **dialect).writerows(padded)
    return out.getvalue()


def workbook(text):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows_of(text):
        book.active.append([float(x) if re.fullmatch(r"[0-9]+\.[0-9]+", x) else x for x in row])
    book.save(data)
    return data.getvalue()


def reversed_rows(text):
    head, header, body = re.split(r"(lat,lon.*\n)", text)
    return head + header + "\n".join(body.splitlines()[::-1]) + "\n\n"


def stripped(text):
    return re.sub(r"(?m)^#.*\n", "", text)


RESAVED = {
    "padded.csv": lambda text: "\ufeff" + saved(text),
    "semicolons.csv": lambda text: saved(text, ";", ","),
    "quoted.csv": lambda text: saved(text, quoting=csv.QUOTE_ALL),
    "unicode.txt": lambda text: saved(text, "\t").encode("utf-16"),
    "dates.csv": lambda text: text.replace("2030-12-31", "12/31/2030").replace(
        "2021-05-06", "6 May 2021"
    ),
    "sorted.csv": reversed_rows,
    "book.xlsx": workbook,
    "packed.csv.gz": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("seed", range(4))
def test_a_table_gives_back_its_map(seed, tmp_path):
    service = ServiceLevel(10.0, 25.0, 1e-7)
    dataset = with_common(random_map(seed, (5, 7))).assign_attrs(
        DOUBTFUL.to_attributes() | service.to_attributes(),
        name='=Port, "#1" 항',
        valid_until="2031-01-02",
        position_only=1,
    )
    asfmap.export(dataset, tmp_path / "nodes.csv")
    opened = asfmap.open_map(tmp_path / "nodes.csv")
    assert opened.attrs == dataset.attrs | {
        "spacing_m": pytest.approx(dataset.spacing_m),
        "title": ANY,
    }
    assert basis_of(opened) == basis_of(dataset)
    for name in ("lat", "lon", "asf", "sigma", "common_sigma", "surveyed"):
        np.testing.assert_allclose(opened[name], dataset[name], rtol=0, atol=1e-6)
    assert len(pd.read_csv(tmp_path / "nodes.csv", comment="#")) == 35


@pytest.mark.parametrize("name", ["nodes-0.1.0.csv", "nodes-0.3.0.csv", "nodes-v2.csv"])
def test_the_table_of_each_release_opens(name):
    """Release 0.2.0 wrote the same bytes as 0.1.0."""
    opened = asfmap.open_map(HERE / name)
    assert basis_of(opened) == basis_of(small_map()) and opened.attrs["date"] == "2021-05-06"
    found = asfmap.lookup(opened, pd.DataFrame({"lat": [37.015], "lon": [126.03]}))
    np.testing.assert_allclose(found.values[0, 2:], [0.015, 0.00415, 2.4, 0.028], rtol=1e-5)
    assert opened.surveyed.sum() == 12
    if name == "nodes-0.1.0.csv":
        assert asfmap.info(opened)["verdict"] is None
    else:
        assert (opened.verdict, opened.valid_until) == ("doubtful", "2030-12-31")
        assert opened.position_only == 1 and np.allclose(opened.common_sigma, 0.003)


def test_a_model_stays_unfit_through_its_table(tmp_path, run, write):
    model = fleet_map(common_us=0, own_us=0.55, method="model")
    asfmap.export(model.assign(surveyed=model.surveyed & False), path := tmp_path / "nodes.csv")
    points = write("lat,lon\n-17.1,170\n", "points.csv")
    for command in (["info", path], ["lookup", path, points], ["diff", path, path]):
        done = run(*command)
        assert (
            done.status == 0 and "unfit" in done.out + done.err and "model" in done.out + done.err
        )
    assert asfmap.diff(model, path)["new_verdict"]["status"] == "unfit"
    assert asfmap.lookup(path, points).sigma_A[0] >= 0.55
    done = run("map", path, "--out", tmp_path / "map")
    assert done.status == 2 and done.err.count("holds a map's nodes") == 1
    with pytest.raises(asfmap.InputError, match="holds a map's nodes"):
        asfmap.make_map(pd.read_csv(path, comment="#"))
    with pytest.raises(asfmap.InputError, match="unfit, so --strict"):
        asfmap.export(path, tmp_path / "x.asfm", strict=True)


def test_a_model_in_a_table_without_marks_is_known_by_its_sigma(write):
    text = re.sub(r"0\.0[0-9]{5},[01](?=,|\n)", "0.55,0", (HERE / "nodes-0.1.0.csv").read_text())
    assert asfmap.info(write(text, "old.csv"))["verdict"]["codes"] == ["unsurveyed"]


def test_a_voyage_gets_the_same_fixes_from_a_table(example_folder, tmp_path):
    dataset = asfmap.open_map(example_folder / "map").assign_attrs(service_alert_limit_m=44.0)
    asfmap.export(dataset, tmp_path / "nodes.csv")
    whole, table = (
        asfmap.assess(x, example_folder / "voyage") for x in (dataset, tmp_path / "nodes.csv")
    )
    assert table["map"] == whole["map"] and table["service"]["alert_limit_m"] == 44
    for key in ("p95_m", "available"):
        assert table["all"][key] == pytest.approx(whole["all"][key], abs=0.02)


@pytest.mark.parametrize("name", RESAVED)
def test_a_table_that_was_saved_again_is_the_same_map_and_no_samples(name, write):
    opened, wanted = map(asfmap.open_map, (write(RESAVED[name](TEXT), name), HERE / "nodes-v2.csv"))
    assert opened.attrs == pytest.approx(wanted.attrs) and basis_of(opened) == basis_of(wanted)
    assert all((opened[each] == wanted[each].values).all() for each in ("asf", "sigma", "surveyed"))
    bare = TEXT.replace("surveyed_", "a_").replace("common_sigma", "b")  # only the # lines show it
    for text in (TEXT, stripped(TEXT).replace("common_sigma", "b"), bare):
        with pytest.raises(asfmap.InputError, match="holds a map's nodes"):
            read_samples_table([write(RESAVED[name](text), name)], TableFormat())


def test_names_with_blanks_and_spoiled_quotes(write):
    with pytest.raises(asfmap.InputError, match="holds a map's nodes"):
        read_samples_table([write(stripped(TEXT).replace("_", " "))], TableFormat())
    reasons = asfmap.open_map(write(TEXT.replace('""', '"'), "a.csv")).verdict_reasons
    assert reasons == 'Track "a", of 6 May, is biased.'


def test_samples_with_like_names_are_still_samples_and_no_map(write):
    text = "# ASF by ship, surveyed by us\nlat,lon,asf_A,sigma_A,surveyed_by\n37,126,1,0.1,me\n"
    assert len(read_samples_table([write(text, "s.csv")], TableFormat()).table) == 1
    with pytest.raises(asfmap.InputError, match="first make their map"):
        asfmap.info(write(text, "s.csv"))


@pytest.mark.parametrize("verdict", ["fit", "doubtful"])
def test_changed_values_are_not_fit(verdict, write):
    text = TEXT.replace("verdict,doubtful", f"verdict,{verdict}").replace("0.014000", "0.01")
    found = asfmap.info(write(text, "rounded.csv"))["verdict"]
    assert found["status"] == "doubtful" and found["codes"][-1] == "table_changed"


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"(?m)^#.*\n", "", "lost its # lines"),
        ("asfmap_node_table,2", "asfmap_node_table,3", "Upgrade asfmap"),
        ("2021-05-06", "5/6/2021", "# date has '5/6/2021', and needs a day with the year first"),
        ("2030-12-31", "2030-13-31", "# valid_until has"),
        ("verdict,doubtful", "verdict,good", "needs fit or doubtful or unfit"),
        ("microseconds", "nanoseconds", "# units has"),
        ("# checksum.*\n", "", "no line # checksum"),
        ("# reference_id.*\n", "", "no line # reference_id"),
        ("# transmitter_1_lon.*\n", "", "no line # transmitter_1_lon"),
        ("transmitter_1_lat,36.0", "transmitter_1_lat,129", "a number from -90 to 90"),
        ("transmitter_1_id,A", "transmitter_1_id,../A", "needs letters and digits"),
        ("# transmitter_2_id.*\n", "", "asf_<id> columns differ"),
        ("# issue,1", "# issue,1.5", "a whole number"),
        ("# issue,1", "# issue,1\n# issue,2", "issue is given twice"),
        ("# issue,1", "# issue,1,2,3", "# issue has '1,2,3'"),
        ("# rows,3", "# rows,3000000000", "12 rows, and its grid has 12,000,000,000 nodes"),
        (r"\n37\.02.*", "", "8 rows, and its grid has 12"),
        (r"37\.020000000", "37.021", r"line \d+: lat and lon are not on the grid"),
        (r"37\.020000000", "37.01", "another row has the same lat and lon"),
        ("lat,lon,", "lat,", "found no header"),
        ("sigma_B", "sigma_A", "two columns are named sigma_a"),
        ("sigma_B", "other", "no column sigma_B"),
        (r"3\.000000", "#REF!", "cannot read '#REF!' as asf_B"),
        (r"3\.000000", "3e40", "asf_B is over a second"),
        (r"3\.000000", "3,000000", "more cells than the header"),
        (r"3\.000000", '"3', "an open quote"),
        (r"0\.034000", "", "sigma_B is missing"),
        (r"0\.034000", "0.001", "common_sigma is not from 0 to sigma_B"),
        (r"0\.034000,0", "0.034,2", "surveyed_B is not 0 or 1"),
    ],
)
def test_a_damaged_table_gets_one_clear_error(pattern, replacement, message, write):
    with pytest.raises(asfmap.InputError, match=message):
        asfmap.open_map(write(re.sub(pattern, replacement, TEXT), "nodes.csv"))
