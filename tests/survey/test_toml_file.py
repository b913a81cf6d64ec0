import re
import tomllib
from pathlib import Path

import pytest

from asfmap import InputError, init
from asfmap.survey.toml_file import _KEYS, read_survey_file

V1 = Path(__file__).with_name("survey-v1.toml").read_text(encoding="utf-8")
LATER = Path(__file__).with_name("survey-v1-later-keys.toml").read_text(encoding="utf-8")
MASTER = '[[transmitters]]\nid = "M"\ngri = 9930\nlat = 36\nlon = 129\nemission_delay_us = 0\n'
TRACK = '[[tracks]]\nloran = "a.csv"\n'


@pytest.fixture
def load(write):
    folder = "port [2020]"
    for name in ("a.csv", "b.csv", "day 2/a.csv.gz", "land.gpkg", "conductivity.tif"):
        write("", f"{folder}/{name}")
    return lambda text: read_survey_file(write(text, f"{folder}/survey.toml").parent)


def test_version_1_stays_valid(load, caplog):
    survey = load(V1)
    assert (survey.name, survey.map_id, survey.date.isoformat()) == ("every key", 7, "2020-12-31")
    assert (survey.transmitters[0].lon, survey.reference.lon) == (-126.5, -126.75)
    assert [path.name for path in survey.reference.nominal_loran] == ["a.csv", "b.csv"]
    assert [track.name for track in survey.tracks] == ["day 1", "b"]
    assert survey.tracks[0].loran_format.columns["toa_9930W"] == "TOA 2"
    assert survey.tracks[0].lever_arm_m.starboard == -2
    assert not caplog.records


def test_the_keys_added_to_version_1_stay_valid(load):
    survey = load(LATER)
    format = survey.tracks[0].samples_format
    assert (format.datum, format.source, format.ignore_columns) == ("EPSG:4301", "INGGA", ("zone",))
    assert format.quality_codes == {"50": "rtk", "고정": "rtk"} and survey.screening.on_land


def test_the_manual_and_the_compatibility_file_have_every_key(surveys):
    manual = (surveys.parent / "docs" / "survey.md").read_text(encoding="utf-8")
    for key in {key for keys in _KEYS.values() for key in keys}:
        assert re.search(rf"\b{key}( =|[].])", V1 + LATER), key
        assert re.search(rf"`\[*{key}\]*`", manual), key


def test_the_template_shows_every_key_of_each_table(tmp_path):
    text = init(tmp_path).read_text(encoding="utf-8")
    keys = tomllib.loads(re.sub(r"(?m)^# (?=\[|\w+ = )", "", text))
    tables = {"": keys | {"references": []}, "earlier": keys["reference"]["earlier"][0]}
    tables |= {name: keys[name][0] for name in ("transmitters", "tracks")}
    tables |= {name: table for name, table in keys.items() if isinstance(table, dict)}
    tables["lever_arm_m"] = keys["tracks"][0]["lever_arm_m"]
    expected = {
        name: set(names)
        for name, names in _KEYS.items()
        if name != "references" and not name.endswith("_format")  # a comment tells of these
    }
    assert {name: set(table) for name, table in tables.items()} == expected


def test_the_example(surveys):
    survey = read_survey_file(surveys / "incheon")
    assert [track.name for track in survey.tracks] == ["loran-day1", "loran-day2", "loran-ties"]
    assert len(survey.reference.loran) == 3


def test_names_and_repeats(load, caplog):
    survey = load(MASTER + TRACK + TRACK + "[[tracks]]\nloran = 'day 2\\*.gz'\n")
    assert survey.name == "port [2020]"
    assert [track.name for track in survey.tracks] == ["a", "a-2"]
    assert "lists a.csv in two tracks" in caplog.text


def test_partial_surveys(load, write):
    assert load('[[transmitters]]\nid = "M"\nlat = 36\nlon = 129').transmitters[0].gri is None
    assert load('[[tracks]]\nsamples = "a.csv"').transmitters == ()
    bare = read_survey_file(path := write("", "rio.2020.csv.gz"))
    assert (bare.name, bare.tracks[0].samples, bare.transmitters) == ("rio.2020", (path,), ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp949"])
def test_encodings(load, encoding):
    assert load(f'name = "인천항"\r\n{MASTER}'.encode(encoding)).name == "인천항"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MASTER + TRACK + "latency = 1", "tracks no. 1: there is no key 'latency'.*'latency_s'"),
        (MASTER.replace("id =", "idd ="), "no key 'idd'. Did you mean 'id'"),
        (MASTER + "[refrence]", "Did you mean 'reference'"),
        (MASTER + TRACK + "toa_unit = 'ns'", "It belongs in loran_format"),
        (MASTER + "seawater_model = 'brunavs'", "It belongs in the top"),
        ("source = 'a'\n" + MASTER, "no key 'source'"),
        ("version = 2\nnew = 1", "reads version 1, not 2; upgrade"),
        ("seawater_model = 'brunav'\n" + MASTER, "seawater_model: .*Did you mean 'brunavs'"),
        (MASTER.replace("36", "129", 1).replace("lon = 129", "lon = 36"), "look swapped"),
        (MASTER + "[reference]\nlat = 126\nlon = 37", "reference: .* look swapped"),
        (MASTER + "[reference]\nlat = 37", "the key 'lon' is missing"),
        (MASTER.replace("36", "nan"), "lat: cannot be nan"),
        (MASTER.replace("9930", "99300"), "tens of µs"),
        (MASTER.replace("us = 0", "us = 11946970"), "emission_delay_us cannot be 11946970"),
        (MASTER.replace("emission_delay_us = 0", "") + TRACK, "M has no emission_delay_us"),
        (MASTER + MASTER.replace('"M"', '"m"'), "no. 2: the id 'm' is used twice"),
        (MASTER.replace('"M"', '"../M"'), "cannot be part of a file name"),
        (MASTER.replace('"M"', f'"{"포" * 11}"'), "up to 32 bytes"),
        (MASTER + TRACK + "receiver_delay_us = { X = 1 }", "no transmitter has the id 'X'"),
        (MASTER + TRACK + "receiver_delay_us = { M = 'a' }", "receiver_delay_us, M: cannot be 'a'"),
        (MASTER + TRACK + "positions = 'gnss-*'", r"positions: no file matches 'gnss-\*'"),
        (MASTER + TRACK + "positions = 3", "Give a name in quotes"),
        (MASTER + TRACK + "samples = 'b.csv'", "give either loran"),
        (MASTER + TRACK + "loran_format = { time_scale = 'CST' }", "'CST' is not a time scale"),
        (MASTER + TRACK + "loran_format = { time_format = 'dd/mm' }", "is not a time format"),
        (MASTER + TRACK + "loran_format = { encoding = 'hex' }", "'hex' is not an encoding"),
        (
            MASTER + TRACK + "loran_format.columns = { T = 'time' }",
            "standard name goes on the left",
        ),
        (MASTER + "[tracks]\nloran = 'a.csv'", r"\[\[tracks\]\], in double brackets"),
        (MASTER + "[screening]\nposition_quality = 'rkt'", "Did you mean 'rtk'"),
        (MASTER.replace("36", "36,2"), "line 4.*'lat = 36,2'.*numbers need a point"),
        ('[[tracks]]\nsamples = "C:\\Users\\a.csv"', "Write paths with /"),
        (TRACK, r"a TOA log needs \[\[transmitters\]\]"),
        ("", r"no \[\[transmitters\]\] and no \[\[tracks\]\]"),
    ],
)
def test_faults(load, text, message):
    with pytest.raises(InputError, match=rf"survey\.toml.*{message}"):
        load(text)


def test_no_survey(tmp_path):
    with pytest.raises(InputError, match=r"has no survey\.toml.*asfmap init"):
        read_survey_file(tmp_path)
    with pytest.raises(InputError, match="Give a survey's folder"):
        read_survey_file(tmp_path / "absent")
