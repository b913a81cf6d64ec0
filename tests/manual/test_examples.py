"""The public functions' docstrings. `make docs` runs these tests."""

import doctest
import inspect
import re
import tempfile

import pytest

import asfmap

pytestmark = pytest.mark.slow
FUNCTIONS = [name for name in asfmap.__all__ if inspect.isfunction(getattr(asfmap, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_argument_is_described(name):
    function = getattr(asfmap, name)
    section = inspect.getdoc(function).split("Parameters\n----------\n")[1].split("\n-----")[0]
    described = ", ".join(re.findall(r"(?m)^(\w.*)\n    ", section)).split(", ")
    assert described == list(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    text = inspect.getdoc(getattr(asfmap, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert any(f"asfmap.{name}(" in line.source for line in example.examples)
    assert doctest.DocTestRunner().run(example).failed == 0
