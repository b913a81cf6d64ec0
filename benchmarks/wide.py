"""5 km maps of simulated surveys over 1,000 km, beside release 0.3.0."""

from benchmarks.campaigns import simulated, soundings, wide
from benchmarks.common import heading
from benchmarks.runs import COLUMNS, ERROR_COLUMNS, beside, compare, released


def main() -> None:
    heading("A wide survey at 5 km", "Input", *COLUMNS, *ERROR_COLUMNS)
    with (
        released() as release,
        simulated("wide", wide) as logs,
        simulated("soundings", soundings) as table,
    ):
        for label, survey in (("A table like soundings", table), ("Raw logs", logs)):
            compare([label], *beside(release, survey, "--spacing", "5km"))


if __name__ == "__main__":
    main()
