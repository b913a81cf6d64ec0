"""`asfmap init` in a folder of logs."""

import gzip
import shutil
import tomllib

import pytest

import asfmap
from asfmap.survey.toml_file import read_survey_file
from tests.samples.screened import screened


def drafted(folder):
    return tomllib.loads(asfmap.init(folder).read_text(encoding="utf-8"))


def filled(text, own):
    """A draft, with each gap filled by the line of that key in the same table of another file."""
    tables = own.split("\n\n")[1:]
    done = []
    for table in text.split("\n\n"):
        lines = table.splitlines()
        if '"?"' in table and table.startswith("["):
            given = tables.pop(0).splitlines()
            lines = [
                next(x for x in given if x.split()[0] == line.split()[0]) if '"?"' in line else line
                for line in lines
            ]
        done.append("\n".join(lines))
    return "\n\n".join(done)


def meaning(survey):
    """All that a survey's keys say, but for the names that only label things."""
    keys = survey.model_dump(exclude={"text"})
    for each in (*keys["transmitters"], *keys["tracks"], keys["reference"], *keys["references"]):
        each.pop("name", None)
    return keys


@pytest.mark.slow
def test_asans_logs_and_the_missing_numbers_give_its_own_survey(surveys, tmp_path):
    folder = shutil.copytree(surveys / "asan", tmp_path / "asan")
    own = (folder / "survey.toml").read_text()
    wanted = meaning(read_survey_file(folder))
    (folder / "survey.toml").unlink()
    path = asfmap.init(folder)
    problems = asfmap.check(folder)["problems"]
    assert (
        len(problems) == 19 and 'tracks no. 5, receiver_delay_us: it is still "?"' in problems[-1]
    )
    path.write_text(filled(path.read_text(), own).replace("# id = 1 ", "id = 2 "))
    assert meaning(read_survey_file(folder)) == wanted


@pytest.fixture
def logs(example_folder, tmp_path):
    """The example's logs, under names that tell nothing."""
    names = [
        "station.csv",
        "loran-ties.csv",
        "gnss-lines.nmea",
        "loran-lines.csv",
        "gnss-ties.nmea",
    ]
    for name, new in zip(names, "abcde", strict=True):
        shutil.copy(example_folder / name, tmp_path / new)
    return tmp_path


def entries(keys):
    return [(track["loran"], track.get("positions")) for track in keys["tracks"]]


def test_logs_are_known_by_their_content_and_paired_by_time(logs, example_folder):
    shutil.copytree(example_folder / "voyage", logs / "voyage")
    keys = drafted(logs)
    assert sorted(entries(keys)) == [("b", "e"), ("d", "c")] and keys["reference"]["loran"] == "a"
    assert [(each["id"], each["gri"], each["lat"]) for each in keys["transmitters"]] == [
        (f"9930{letter}", 9930, "?") for letter in "MWV"
    ]


def test_hourly_files_are_one_outing_and_the_better_positions_are_chosen(logs):
    header, *rows = (logs / "d").read_text().splitlines(True)
    (logs / "d").write_text("".join([header, *rows[:500]]))
    (logs / "d2").write_bytes(gzip.compress("".join([header, *rows[500:]]).encode()))
    asfmap.read_fixes(logs / "c").assign(quality="single").to_csv(logs / "bridge", index=False)
    (logs / "e").unlink()
    assert sorted(entries(drafted(logs)), key=str) == [("b", "?"), (["d", "d2"], "c")]
    assert '# "bridge": positions that no TOA log needs' in (logs / "survey.toml").read_text()


def test_any_name_stays_text(logs, cases):
    name = 'sub/인천 "[1]"\n# \\.csv'
    (logs / "sub").mkdir()
    (logs / "b").rename(logs / name)
    (logs / "notes\n[x]").write_text("a\n[reference]\nlat = 1\n")
    (logs / "d").write_text((logs / "d").read_text().replace("toa_9930V", "toa_In cheon"))
    keys = drafted(logs)
    assert (name, "e") in entries(keys) and keys["reference"]["lat"] == "?"
    formats = [track.get("loran_format") for track in keys["tracks"]]
    assert {"transmitters": {"In_cheon": "In cheon"}} in formats


def test_letters_and_chains_name_the_transmitters(cases, tmp_path):
    shutil.copy(cases / "toa" / "two-chains.csv", tmp_path)
    shutil.copy(cases / "positions" / "csrs.pos", tmp_path)
    keys = drafted(tmp_path)
    assert [each["id"] for each in keys["transmitters"]] == ["7430M", "9930M", "9930W", "9930V"]
    assert entries(keys) == [("two-chains.csv", "csrs.pos")] and "reference" not in keys


def test_a_samples_table_needs_nothing_more(tmp_path):
    (tmp_path / "s.csv").write_text("lat,lon,asf_A\n37.31,126.46,1.6\n37.32,126.47,1.7\n")
    assert drafted(tmp_path)["tracks"] == [{"samples": "s.csv"}]
    assert screened(tmp_path).flags == {"A": {"kept": 2}}


def test_a_log_that_cannot_be_read_is_named_with_its_remedy(cases, tmp_path):
    shutil.copy(cases / "toa" / "numbered.csv", tmp_path)
    text = asfmap.init(tmp_path).read_text()
    assert '"numbered.csv": found no header' in text and 'toa_C = "TOA3"' in text
    assert tomllib.loads(text)["version"] == 1
