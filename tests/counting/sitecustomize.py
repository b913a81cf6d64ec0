"""Counts fits for `tests/budget.py`: each one adds a byte to a file that the environment names.

Python imports a module of this name as it starts. The tests put this folder on PYTHONPATH, so the
fits of the commands that they start are counted too.
"""

import functools
import os
import sys
from importlib.machinery import PathFinder

TALLY = "ASFMAP_TESTS_TALLY"
# By module, a function that it calls once in each fit: of a survey's errors, and of a map.
COUNTED = {"asfmap.samples.pipeline": "mend", "asfmap.grid.layers": "solve_tilings"}


def count_calls(module):
    name = COUNTED[module.__name__]
    function = getattr(module, name)
    if hasattr(function, "is_counted"):  # a worker of pytest-xdist asks twice
        return

    @functools.wraps(function)
    def counted(*arguments, **options):
        with open(os.environ[TALLY], "ab") as file:  # noqa: PTH123  (pathlib slows every start)
            file.write(b".")
        return function(*arguments, **options)

    counted.is_counted = True
    setattr(module, name, counted)


class CountingFinder:
    """Waits until a program imports one of the counted modules itself."""

    def find_spec(self, name, path, target=None):
        if name not in COUNTED:
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_count(module):
            execute(module)
            count_calls(module)

        spec.loader.exec_module = execute_and_count
        return spec


if __name__ == "sitecustomize" and TALLY in os.environ:
    sys.meta_path.insert(0, CountingFinder())
