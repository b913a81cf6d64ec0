import re
from itertools import pairwise
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pytest

import asfmap
from asfmap.report import map_page
from asfmap.report.map_figures import weather
from asfmap.samples.epochs import FLAG_NAMES
from tests.report.browser import Page, open_in_chromium
from tests.simulate import Simulation

HOSTILE = '../../<script>console.log("x")</script>=1+1 인천 $a_{$ & \'"'


@pytest.fixture(scope="module")
def folder(once, incheon_folder, surveys):
    def make(out):
        asfmap.assess(incheon_folder, surveys / "incheon-voyage", out=out)
        (out / "report.html").write_bytes((incheon_folder / "report.html").read_bytes())
        return out

    return once("pages", make)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "figures"), [("report", 16), ("assessment", 4)])
def test_a_page_loads_in_chromium_with_no_request_and_no_error(folder, tmp_path, name, figures):
    page = Page(open_in_chromium((folder / f"{name}.html").as_uri(), tmp_path))
    assert all(link.startswith("data:") for link in page.links) and "script" not in page.tags
    assert sum(link.startswith("data:image/png") for link in page.links) == figures


def test_the_report_opens_with_its_verdict(incheon_folder):
    text = Page((incheon_folder / "report.html").read_text()).text
    verdict = text[: text.index("The predicted 95% error")]
    for pattern in (
        r"\d km²surveyed",
        r"\d nsheld-out error",
        r"15\.\d mexpected 95%",
        "more than 30 km",
    ):
        assert re.search(pattern, verdict)
    assert re.search(r"low_snr.*540540180", text) and re.search(r"9930M476\.\d", text)


def test_every_flag_is_explained():
    assert list(map_page._FLAG_MEANINGS) == ["kept", *FLAG_NAMES[1:]]


@pytest.mark.fits(2)
def test_users_text_stays_text_and_one_line_tells_nothing_of_motion(tmp_path, run, monkeypatch):
    sim = Simulation(30, -40, noise_us=0.01, keys={"name": HOSTILE})
    sim.transmitters[0] |= {"name": HOSTILE, "id": "포항"}
    sim.ids[0] = "포항"
    sim.sail("day", [(-6000, 0), (6000, 0)], interval_s=3).keys["name"] = HOSTILE
    survey, home = sim.write(tmp_path / "survey"), tmp_path / "a" / "b"
    home.mkdir(parents=True)
    monkeypatch.chdir(home)
    assert run("map", survey).status == 0
    (out,) = (home / "outputs").iterdir()
    assert run("assess", out, survey).status == 0
    assert {path.parent for path in (tmp_path / "a").rglob("*") if path.is_file()} == {out}
    for name in ("report.html", "assessment.html"):
        page = Page((out / name).read_text())
        assert "script" not in page.tags and HOSTILE in page.text
    assert ElementTree.parse(out / "map.qgs").find("title").text == HOSTILE
    assert gpd.read_file(out / "survey.gpkg", layer="tracks").track[0] == HOSTILE
    assert asfmap.info(out / "map.asfm")["name"] == HOSTILE and (out / "asf_포항.tif").exists()
    page = (out / "report.html").read_text()
    assert page.count("these tracks cannot tell") == 4  # three heading errors, and the latency


def test_the_weathers_dates_do_not_overlap_beside_a_gap():
    minutes = [*range(163), *range(210, 280)]
    time = pd.Timestamp("2021-03-04T23:15") + pd.to_timedelta(minutes, unit="min")
    figure = weather(pd.DataFrame({"time": time, "temporal_A": 0.0, "correction_A": 0.0}), "A")
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) >= 3 and all(a.x1 < b.x0 for a, b in pairwise(boxes))
