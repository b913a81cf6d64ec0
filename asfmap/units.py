"""Physical constants, and lengths and times as people type them."""

import math
import re

from asfmap.errors import InputError

SPEED_OF_LIGHT_M_PER_US = 299.792458  # exact, by the SI definition of the metre
NOTICEABLE_US = 0.01  # 3 m of range; a smaller effect is not worth a warning
TOA_RESOLUTION_US = 1e-4  # the last digit of a TOA log; no error is taken to be smaller
HOUR_S, DAY_S, WEEK_S = 3600, 86_400, 604_800
YEAR_S = 365.25 * DAY_S
MONTHS_APART_S = 45.0 * DAY_S  # outings further apart are of two surveys, and may show a change

_METRES = {"": 1.0, "m": 1.0, "km": 1000.0, "nmi": 1852.0, "nm": 1852.0}
_SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "m": 60.0, "min": 60.0, "h": HOUR_S}
_QUANTITY = re.compile(r"\s*([0-9]*\.?[0-9]+(?:e[+-]?[0-9]+)?)\s*([a-z]*)\s*")


def parse_length(value: str | float, option: str, *, allow_zero: bool = False) -> float:
    """Return metres from a number, or from text such as ``500m``, ``5km`` or ``12nmi``.

    >>> parse_length("5km", "--spacing")
    5000.0
    """
    length_m = _parse(value, _METRES)
    if not math.isfinite(length_m) or (length_m == 0 and not allow_zero):
        raise InputError(f"{option} cannot be {value!r}. Give a length such as 500m or 5km.")
    return length_m


def parse_duration(value: str | float, option: str) -> float:
    """Return seconds from a number, or from text such as ``30s`` or ``2min``."""
    seconds = _parse(value, _SECONDS)
    if not 0 < seconds <= DAY_S:
        raise InputError(f"{option} cannot be {value!r}. Give a time such as 30s or 2min.")
    return seconds


def _parse(value: str | float, units: dict[str, float]) -> float:
    match = _QUANTITY.fullmatch(str(value).lower())
    return float(match[1]) * units.get(match[2], math.nan) if match else math.nan


def format_duration(seconds: float) -> str:
    """Write a time for people.

    >>> [format_duration(seconds) for seconds in (45, 600, 9000, 900_000)]
    ['45 s', '10 min', '2 h', '10 days']
    """
    for size_s, unit in ((DAY_S, "days"), (HOUR_S, "h"), (60, "min")):
        if seconds >= 2 * size_s:
            return f"{seconds // size_s:.0f} {unit}"
    return f"{seconds:.0f} s"


def format_length(length_m: float) -> str:
    """Write a length for people.

    >>> format_length(500), format_length(1500)
    ('500 m', '1.5 km')
    """
    return f"{length_m / 1000:.4g} km" if length_m >= 1000 else f"{length_m:.4g} m"


def to_ns(value_us: float) -> float:
    """Nanoseconds for a summary, to the picosecond."""
    return round(1000 * float(value_us), 3)
