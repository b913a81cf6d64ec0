"""Each public result is a plain dict, with just the keys and values that its type names."""

import types
import typing

import pytest

import asfmap
from tests.fields import small_map
from tests.receiver.test_bundle import KEPT
from tests.test_compatibility_0_2 import run_program


def conforms(value, kind):
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if typing.is_typeddict(kind):
        keys = typing.get_type_hints(kind)
        if type(value) is not dict or not kind.__required_keys__ <= value.keys() <= keys.keys():
            return False
        return all(conforms(value[key], keys[key]) for key in value)
    if origin in (types.UnionType, typing.Union):
        return any(conforms(value, each) for each in arguments)
    if origin in (dict, list, tuple):
        items = value.values() if isinstance(value, dict) else value
        return isinstance(value, origin) and all(conforms(each, arguments[-1]) for each in items)
    return isinstance(value, int | float if kind is float else kind)


def assert_typed(function, *arguments, **options):
    return assert_result_of(function, function(*arguments, **options))


def assert_result_of(function, result):
    kind = typing.get_type_hints(function)["return"]
    assert typing.is_typeddict(kind) and conforms(result, kind), result
    assert not conforms(result | {"other": 1}, kind)
    return result


@pytest.fixture(scope="module")
def example(example_folder):
    return example_folder / "map"


def test_the_results_of_a_survey(once):
    results = run_program(once)[1]
    assert assert_result_of(asfmap.check, results["check"])["findings"]["latency"]
    assert assert_result_of(asfmap.check, results["check of nothing"])["problems"]
    state = assert_result_of(asfmap.watch, results["watch"])
    assert state["map"]["next_line"] and state["transmitters"]


def test_the_results_of_a_map(example, tmp_path):
    for each in (example, example / "map.asfm", small_map()):
        assert_typed(asfmap.info, each)
    listed = asfmap.info(KEPT)
    assert listed.keys() == {"bundle_version", "bytes", "maps"}
    assert all(
        conforms(each, typing.get_type_hints(asfmap.info)["return"]) for each in listed["maps"]
    )
    assert_typed(asfmap.diff, example, example / "map.asfm")
    assert_typed(asfmap.plan, example, length="5km")
    for name in ("m.asfm", "m.csv"):
        assert_typed(asfmap.export, example, tmp_path / name)


def test_the_results_for_receivers(example, tmp_path):
    second = asfmap.open_map(example).assign_attrs(map_id=2)
    assert assert_typed(asfmap.bundle, [example, second], tmp_path / "b.asfb")["overlaps"]
    assert assert_typed(asfmap.assess, example, example.parent / "voyage")["map"]
    assert assert_typed(asfmap.assess, tmp_path / "b.asfb", example.parent / "voyage")["maps"]
