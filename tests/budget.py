"""Keeps `make test` quick by counting work, which is the same on every machine.

Fitting a survey's errors is one fit, and fitting a map is another, so a whole run is two. A quick
test declares its fits with ``@pytest.mark.fits(n)``, and a result that tests share through `once`
is declared with `shared_fits`. Slow tests declare nothing. `python -m tests.budget` gives the sums.
"""

import importlib
import os
import pickle
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest
from filelock import FileLock

from tests.counting import sitecustomize as counting

BUDGET = 80  # fits: 40 whole runs
SHARED = {}
ADVICE = (
    "Test the rule on arrays, or read a result that tests share through the fixture `once`. "
    "A calibration on many surveys is `slow`, or a benchmark."
)


def shared_fits(name, count):
    """Declare, at the top level of a module, the fits that `once(name, ...)` makes."""
    SHARED[name] = count


def refuse(message):
    pytest.fail(f"{message} {ADVICE}", pytrace=False)


def start_counting(config):
    """Count the fits of this process and of those that it starts, and hold the tests to them."""
    descriptor, tally = tempfile.mkstemp(prefix="asfmap-fits-")
    os.close(descriptor)
    config.add_cleanup(Path(tally).unlink)
    os.environ[counting.TALLY] = tally
    folders = [str(Path(counting.__file__).parent), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
    for name in counting.COUNTED:
        counting.count_calls(importlib.import_module(name))
    config.pluginmanager.register(Budget(Path(tally)), "budget")


def allowance(item):
    """The fits that a test has declared; None for a slow test, which has no limit."""
    if item.get_closest_marker("slow"):
        return None
    marker = item.get_closest_marker("fits")
    return marker.args[0] if marker else 0


class Budget:
    """The pytest plugin. Its verdict on a test does not depend on which others run, or when."""

    def __init__(self, tally):
        self.tally = tally
        self.declared = Counter()  # by file, for the quick tests that were collected
        self.shared = {}  # by name, the fits behind each result of `once` that was read
        self._set_aside = 0  # fits that belong to no single test
        self._unshared = set()  # fixtures that outlive a test, and that fit without `once`

    def count(self):
        """The fits so far, without those that tests share."""
        return self.tally.stat().st_size - self._set_aside

    def statement(self):
        """Whether the declared fits are within the budget, and a list of them."""
        fits = self.declared + Counter({f"shared: {name}": n for name, n in SHARED.items()})
        lines = [f"{count:4} {name}" for name, count in fits.most_common()]
        head = f"The quick tests declare {fits.total()} fits, and their budget is {BUDGET}."
        return fits.total() <= BUDGET, "\n".join([head, *lines, ""])

    def pytest_itemcollected(self, item):
        self.declared[item.nodeid.partition("::")[0]] += allowance(item) or 0

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        self._allowed, self._before = allowance(item), self.count()

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        before = self.count()
        try:
            return (yield)
        finally:
            if fixturedef.scope != "function" and self.count() > before:
                self._set_aside += self.count() - before
                self._unshared.add((fixturedef.baseid, fixturedef.argname))

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        result = yield
        if self._allowed is None:
            return result
        for place, name in self._unshared:
            if item.nodeid.startswith(place) and name in item.fixturenames:
                refuse(f"The fixture `{name}` fits in each test process, unless it uses `once`.")
        if (made := self.count() - self._before) > self._allowed:
            refuse(
                f"This test makes {made} fits, and declares {self._allowed}. "
                f"If it needs them, mark it with @pytest.mark.fits({made})."
            )
        return result

    def once(self, base, name, make):
        """`make(folder)`, computed by the first test process that asks, and kept under `base`."""
        folder, kept = base / name, base / f"{name}.pickle"
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{kept}.lock"):
            if not kept.exists():
                before, result = self.count(), make(folder)
                made = self.count() - before
                self._set_aside += made
                kept.write_bytes(pickle.dumps((result, made)))
        result, made = pickle.loads(kept.read_bytes())
        self.shared[name] = made
        if self._allowed is not None and made > SHARED.get(name, 0):
            refuse(
                f"The shared result {name!r} makes {made} fits, and declares "
                f"{SHARED.get(name, 0)}. If it needs them, put shared_fits({name!r}, {made}) "
                "above its fixture."
            )
        return result


class _Listing:
    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_finish(self, session):
        self.is_within, text = session.config.pluginmanager.get_plugin("budget").statement()
        print(text)
        session.items.clear()  # or pytest would list them all


if __name__ == "__main__":
    listing = _Listing()
    status = pytest.main(["--collect-only", "-qq"], [listing])
    sys.exit(status != pytest.ExitCode.NO_TESTS_COLLECTED or not listing.is_within)
