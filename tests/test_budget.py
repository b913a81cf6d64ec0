"""The budget of fits: that it is kept, that real fits are counted, and what a test is told."""

import subprocess
import sys

import pytest

from tests import budget
from tests.fields import lines, table

TRIAL = """
import pytest

def fit(count):
    with open("tally", "ab") as file:
        file.write(b"." * count)

@pytest.fixture(scope="session")
def once(pytestconfig):
    budget = pytestconfig.invocation_params.plugins[0]
    return lambda name, make: budget.once(pytestconfig.rootpath, name, make)

@pytest.fixture(scope="session")
def inner(once):
    return lambda: once("inner", lambda _: fit(1))

@pytest.fixture(scope="session")
def outer(once, inner):
    return once("outer", lambda _: (inner(), fit(2)))

@pytest.fixture(scope="module")
def unshared():
    fit(1)

@pytest.fixture
def own():
    fit(1)

def test_idle(): pass
def test_unmarked(): fit(1)
def test_unmarked_fixture(own): pass
@pytest.mark.fits(2)
@pytest.mark.parametrize("count", [1, 2, pytest.param(5, marks=pytest.mark.slow)])
def test_marked(own, count): fit(count)
def test_reader(outer): pass
@pytest.mark.slow
def test_slow_reader(once, unshared): once("undeclared", lambda _: fit(3))
def test_undeclared(once): once("undeclared", lambda _: fit(3))
def test_unshared(unshared): pass
"""
REFUSALS = {
    "test_unmarked": "declares 0. If it needs them, mark it with @pytest.mark.fits(1).",
    "test_unmarked_fixture": "makes 1 fits, and declares 0.",
    "test_marked[2]": "makes 3 fits, and declares 2.",
    "test_undeclared": "put shared_fits('undeclared', 3) above",
    "test_unshared": "The fixture `unshared` fits in each test process",
}


@pytest.fixture
def plugin(pytestconfig):
    return pytestconfig.pluginmanager.get_plugin("budget")


@pytest.fixture
def trial(pytester, monkeypatch):
    """Run some of `TRIAL` under a budget of its own; give that, and each failure's message."""
    monkeypatch.setattr(budget, "SHARED", {"inner": 1, "outer": 2})
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.makeini("[pytest]\nmarkers =\n slow\n fits")
    pytester.makepyfile(test_trial=TRIAL)
    (tally := pytester.path / "tally").touch()

    def trial(*names):
        own = budget.Budget(tally)
        run = pytester.inline_run(*(f"test_trial.py::{name}" for name in names), plugins=[own])
        return own, {each.head_line: each.longreprtext for each in run.getfailures()}

    return trial


def test_the_quick_tests_keep_their_budget(plugin, pytestconfig):
    if pytestconfig.args_source == pytest.Config.ArgsSource.TESTPATHS:
        is_within, text = plugin.statement()
    else:  # only some files were collected
        command = [sys.executable, "-m", "tests.budget"]
        done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)
        is_within, text = done.returncode == 0, done.stdout
    assert "shared: example" in text and "tests/test_budget.py" in text
    if not is_within:
        budget.refuse(text)


def test_a_whole_run_counts_as_two_fits(plugin, example_folder):
    assert plugin.shared["example"] == 2, "Name today's functions in tests/counting."


@pytest.mark.fits(1)
def test_the_fits_of_another_process_are_counted(plugin, tmp_path):
    table(*lines(2000, 1000, 500, 100)).to_csv(path := tmp_path / "table.csv", index=False)
    before = plugin.count()
    script = "import sys, asfmap; asfmap.make_samples(sys.argv[1])"
    subprocess.run([sys.executable, "-c", script, path], check=True)
    assert plugin.count() - before == 1


@pytest.mark.parametrize("step", [1, -1])
def test_undeclared_fits_fail_in_any_order_and_are_told_what_to_do(trial, step):
    names = [line[4:].partition("(")[0] for line in TRIAL.split("\n") if line[:8] == "def test"]
    own, failures = trial(*names[::step])
    assert set(failures) == set(REFUSALS)
    for name, message in failures.items():
        assert REFUSALS[name] in message and "Test the rule on arrays" in message
    assert own.shared == {"inner": 1, "outer": 2, "undeclared": 3}


@pytest.mark.parametrize(("limit", "is_within"), [(7, True), (6, False)])
def test_each_quick_case_and_each_shared_result_is_charged_once(
    trial, monkeypatch, limit, is_within
):
    monkeypatch.setattr(budget, "BUDGET", limit)
    verdict, text = trial("test_marked", "test_reader")[0].statement()
    assert verdict == is_within
    assert f"declare 7 fits, and their budget is {limit}.\n   4 test_trial.py\n" in text
