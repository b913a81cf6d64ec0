"""TOML that would cost the parser gigabytes never reaches it."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import asfmap
from asfmap.storage.toml_text import parse_toml, toml_value
from asfmap.survey.toml_file import read_survey_file

COSTLY = {
    "a dotted key": ("a." * 20_000 + "a = 1", "line 2 has a key of over 16 parts"),
    "quoted parts": ("\"a=\" . '#'.\t" * 10_000 + "a = 1", "line 2 has a key of over 16 parts"),
    "a header": ("[" + "a." * 20_000 + "a]", "line 2 has a key of over 16 parts"),
    "a list's header": ("[[" + "1." * 20_000 + "a]]", "line 2 has a key of over 16 parts"),
    "an inline key": ("a = { " + "a." * 20_000 + "a = 1 }", "line 2 has a key of over 16 parts"),
    "after long text": ('a = """\n\\""""\n' + "b." * 99 + "b = 1", "line 4 has a key of over 16"),
    "arrays": ("a = " + "[" * 5000, "line 2 has over 16 open brackets"),
    "hidden ends": ("a = " + '["]", ' * 5000, "line 2 has over 16 open brackets"),
    "inline tables": ("a = " + "{ a = " * 5000, "line 2 has over 16 open brackets"),
    "many tables": ("".join(f"[k{n}.a.a.a]\n" for n in range(60_000)), "over 200,000 keys"),
    "a long number": ("version = 0x" + "f" * 9000, "line 2 has a key or number of over 1,000"),
}
HARMLESS = "[{." * 40 + "x" * 2000


@pytest.mark.parametrize("kind", COSTLY)
def test_costly_text_is_refused_unparsed(run, write, monkeypatch, kind):
    text, cause = COSTLY[kind]
    survey = write(f"# a remark\n{text}\n", "survey.toml")
    monkeypatch.setattr(tomllib, "loads", lambda _: pytest.fail("it was parsed"))
    done = run("map", survey, "--out", survey.parent / "out")
    assert done.status == 2 and cause in done.err and done.err.count("\n") == 1
    with pytest.raises(asfmap.InputError, match="--format cannot be"):
        asfmap.read_fixes(survey, format=text)


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_text_and_comments_may_hold_anything(quote):
    text = f"# it's {HARMLESS}\na = {quote}{HARMLESS}{quote}  # \"{HARMLESS}\nb = [{'1.5, ' * 99}]"
    assert parse_toml(text) == {"a": HARMLESS, "b": [1.5] * 99}


@given(st.lists(st.text("\"'\\#\n.[{ a"), max_size=5))
def test_quotes_within_text_do_not_end_it(texts):
    keys = {text: text + HARMLESS for text in texts}
    assert parse_toml(f"a = {toml_value(keys)}") == {"a": keys}


def test_a_survey_of_thousands_of_tracks_is_read(write):
    entry = '[[tracks]]\nname = "a"\nsamples = "{}.csv"\nlever_arm_m = {{ forward = 1.5 }}\n'
    files = [write("", f"{n}.csv") for n in range(2000)]
    survey = read_survey_file(write("".join(entry.format(x.stem) for x in files), "survey.toml"))
    assert [track.name for track in survey.tracks] == ["a", *(f"a-{n}" for n in range(2, 2001))]
