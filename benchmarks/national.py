"""A simulated national survey, from raw logs to every output, beside release 0.3.0."""

import sys
from functools import partial

from benchmarks.campaigns import national, simulated
from benchmarks.common import heading
from benchmarks.runs import COLUMNS, ERROR_COLUMNS, beside, compare, released


def main() -> None:
    heading("A national survey", "Survey", "Drift", *COLUMNS, *ERROR_COLUMNS)
    with released() as release:
        for name, coast in (("national", False), ("national-coast", True)):
            if name in sys.argv[1:] or not sys.argv[1:]:
                with simulated(name, partial(national, coast=coast)) as survey:
                    old, new = beside(release, survey)
                    compare([name, ", ".join(sorted(new.drifts))], old, new)


if __name__ == "__main__":
    main()
