"""The examples with every output, beside release 0.3.0."""

import tempfile

import asfmap
from benchmarks.common import SURVEYS, heading
from benchmarks.runs import COLUMNS, beside, compare, released

_TIMES = 7


def main() -> None:
    heading("A harbour", "Survey", *COLUMNS)
    with released() as release, tempfile.TemporaryDirectory() as scratch:
        for label, survey in (
            ("Incheon", SURVEYS / "incheon"),
            ("Asan", SURVEYS / "asan"),
            ("The small example", asfmap.init(scratch, example=True).parent),
        ):
            compare([label], *beside(release, survey, times=_TIMES))


if __name__ == "__main__":
    main()
