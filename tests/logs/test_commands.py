import re

from asfmap.survey.toml_file import read_survey_file
from tests.logs.examples import gga


def test_fixes(run, write):
    result = run("fixes", write(gga("090000.5")), "--date", "2020-12-08", "--time-scale", "KST")
    assert (result.status, result.err) == (0, "")
    assert result.out.splitlines() == [
        "time,lat,lon,quality",
        "2020-12-08T00:00:00.500Z,37.250000000,126.500000000,rtk",
    ]


def test_fixes_names_the_remedy(run, write):
    path = write(gga("090000"))
    for options, message in [
        ([], "--date for asfmap fixes"),
        (["--date", "8/12"], "date: cannot be '8/12'"),
        (["--time-scale", "Mars"], "'Mars' is not a time scale"),
    ]:
        result = run("fixes", path, *options)
        assert (result.status, result.out) == (2, "")
        assert message in result.err


def test_init_writes_a_valid_survey_once(run, write, tmp_path):
    folder = tmp_path / "new" / "port"
    assert run("init", folder).status == 0
    ground = ["land.gpkg", "river.gpkg", "conductivity.tif", "heights/a.tif", "bridges.gpkg"]
    station = ["reference-1.csv", "old-reference-1.csv", "archive/1.csv"]
    for name in ["loran-1.csv", "gnss-1.nmea", *station, *ground]:
        write("", f"new/port/{name}")
    assert read_survey_file(folder).name == "port"

    path = folder / "survey.toml"
    every_key = re.sub(r"(?m)^# (?!samples)(?=\w+ = |\[)", "", path.read_text(encoding="utf-8"))
    path.write_text(every_key, encoding="utf-8")
    assert read_survey_file(folder).reference.id == 1

    again = run("init", folder)
    assert again.status == 2
    assert "already exists" in again.err
    assert path.read_text(encoding="utf-8") == every_key
    assert "is a file" in run("init", path).err
