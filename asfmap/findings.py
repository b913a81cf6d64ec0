"""What a run finds on its way, as values that belong to that run.

Code anywhere calls `warn`. The finding is logged, and goes to the `collect_findings` blocks that
are open in the same thread or task, never to another's.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass
from enum import Enum, IntEnum
from typing import Self, cast

from asfmap.results.common import Message, Messages, PlaceFacts

log = logging.getLogger(__name__)

_MOST_PLACES = 200  # of one finding


class Severity(IntEnum):
    """What a finding means for trust in the map."""

    NOTE = 0  # it is handled, or does not bear on the data
    DOUBTFUL = 1  # the map may be worse than its sigma says
    UNFIT = 2  # the map is known to be wrong
    ERROR = 3  # there can be no map


class Code(Enum):
    """The kinds of finding, with their usual severity. The names are released: never change one."""

    severity: Severity

    def __new__(cls, severity: Severity) -> Self:
        code = object.__new__(cls)
        code._value_, code.severity = len(cls.__members__), severity
        return code

    BAD_INPUT = Severity.ERROR
    # The survey's description
    NO_RECEIVER_DELAY = Severity.DOUBTFUL
    FILE_LISTED_TWICE = Severity.NOTE
    LAND_FILE_SPARSE = Severity.DOUBTFUL
    ELEVATION_GAPS = Severity.NOTE
    OLDER_COASTLINE = Severity.NOTE
    NO_STATION = Severity.NOTE
    # Files
    ENCODING_GUESSED = Severity.NOTE
    TIME_ASSUMED = Severity.NOTE
    NO_CHECKSUMS = Severity.NOTE
    DAMAGED_LINES = Severity.NOTE
    CUT_SHORT = Severity.NOTE
    EMPTY_FILE = Severity.NOTE
    HEADER_BORROWED = Severity.NOTE
    REMARK_IGNORED = Severity.NOTE
    DATUM_CONVERTED = Severity.NOTE
    SEVERAL_SOURCES = Severity.DOUBTFUL
    DATES_CONFLICT = Severity.NOTE
    CLOCK_STEPS_BACK = Severity.DOUBTFUL
    POSITIONS_JUMP = Severity.DOUBTFUL
    UNKNOWN_QUALITY = Severity.DOUBTFUL
    POOR_DEVIATION = Severity.NOTE
    UNLISTED_TRANSMITTER = Severity.NOTE
    # Samples
    NOT_MEASUREMENTS = Severity.NOTE
    COARSE_PRECISION = Severity.DOUBTFUL
    HEADING_OFF_COURSE = Severity.DOUBTFUL
    REPEATED_EPOCHS = Severity.NOTE
    NEVER_HEARD = Severity.DOUBTFUL
    SAMPLES_LOST = Severity.NOTE
    MUCH_LOST = Severity.DOUBTFUL
    WHOLE_CYCLES = Severity.NOTE
    UNUSUAL_LEVEL = Severity.DOUBTFUL
    STATION_OFF_NOMINAL = Severity.DOUBTFUL
    STATION_STEP = Severity.DOUBTFUL
    STATION_TIE = Severity.DOUBTFUL
    NOMINAL_UNCERTAIN = Severity.NOTE
    CORRECTION_HARMS = Severity.UNFIT
    LATENCY = Severity.DOUBTFUL
    HEADING_ERROR = Severity.DOUBTFUL
    BAD_STRETCHES = Severity.NOTE
    WARM_UP = Severity.NOTE
    DISTURBANCES = Severity.NOTE
    TRACK_BIAS = Severity.DOUBTFUL
    PASSAGES_UNUSED = Severity.NOTE
    SHIP_MOTION = Severity.DOUBTFUL
    SHIP_STANDS_OUT = Severity.NOTE
    POSITION_ONLY = Severity.NOTE
    POSSIBLE_CHANGE = Severity.DOUBTFUL
    CHANGE_ACCEPTED = Severity.NOTE
    BIAS_CONFIRMED = Severity.NOTE
    # Tables that asfmap exported
    TABLE_NOT_FIT = Severity.NOTE
    TABLE_RECORD_LOST = Severity.DOUBTFUL
    TABLE_BASIS_DIFFERS = Severity.DOUBTFUL
    TABLE_LACKS_ERRORS = Severity.NOTE
    # The map
    LEVEL_STEPS = Severity.NOTE
    CROSSOVERS_DISAGREE = Severity.DOUBTFUL
    HELD_OUT_ERROR = Severity.DOUBTFUL
    TRACKS_OVER_LAND = Severity.DOUBTFUL
    SAILED_WATER = Severity.NOTE
    STATION_OFF_SURVEY = Severity.DOUBTFUL
    OUTSIDE_AREA = Severity.NOTE
    FEW_PLACES = Severity.DOUBTFUL
    GROUNDWAVE_REJECTED = Severity.NOTE
    TERRAIN_REJECTED = Severity.NOTE
    LONG_PATH = Severity.NOTE
    FAR_FROM_STATION = Severity.NOTE
    UNSURVEYED = Severity.UNFIT
    OWN_FILE_KEPT = Severity.NOTE
    ISSUE_REPLACED = Severity.NOTE
    # Uses of a map
    TABLE_CHANGED = Severity.DOUBTFUL
    MAP_NOT_FIT = Severity.NOTE
    DATE_NOT_STORED = Severity.NOTE
    COMMON_PART_NOT_STORED = Severity.NOTE
    MAP_OUT_OF_DATE = Severity.NOTE
    VOYAGE_DIFFERS = Severity.NOTE
    EPOCHS_UNSCORED = Severity.NOTE
    CORRECTIONS_UNUSED = Severity.NOTE
    GRIS_DISAGREE = Severity.NOTE
    STATIONS_DIFFER = Severity.NOTE
    PLANNED_IN_PART = Severity.NOTE
    NEEDLESS_DETAIL = Severity.NOTE
    TIGHT_BUDGET = Severity.NOTE
    MAPS_DISAGREE = Severity.NOTE
    OVERLAPS_NOT_COMPARED = Severity.NOTE
    MAP_NEVER_CHOSEN = Severity.NOTE
    ALARM = Severity.NOTE


@dataclass(frozen=True)
class Place:
    """Where and when a finding was made. What is not known is None."""

    lat: float | None = None
    lon: float | None = None
    time: str | None = None  # ISO 8601, in UTC
    end: str | None = None  # of a stretch
    track: str | None = None
    transmitter: str | None = None
    size_ns: float | None = None

    def __str__(self) -> str:
        parts = [
            self.transmitter,
            self.size_ns is not None and f"by {self.size_ns:+,.0f} ns",
            self.track and f"in {self.track}",
            self.time
            and (f"from {self.time} to {self.end[11:]}" if self.end else f"at {self.time}"),
            self.lat is not None and f"near {self.lat:.4f}, {self.lon:.4f}",
        ]
        return " ".join(part for part in parts if part)


def name_places(places: Sequence[Place], most: int = 3) -> str:
    """The first few places, for a message."""
    rest = f"; and {len(places) - most:,} more" if len(places) > most else ""
    return "; ".join(map(str, places[:most])) + rest


@dataclass(frozen=True)
class Finding:
    """One thing that a user should know. Programs go by its code, and people by its message."""

    code: Code
    severity: Severity
    message: str
    places: tuple[Place, ...] = ()  # the worst first

    def to_json(self) -> Message:
        found: Message = {
            "code": self.code.name.lower(),
            "severity": self.severity.name.lower(),
            "message": self.message,
        }
        if self.places:
            found["places"] = [cast(PlaceFacts, asdict(place)) for place in self.places]
        return found


def numbered_places(findings: Iterable[Finding]) -> list[tuple[int, Finding, Place]]:
    """The places that can be drawn, from the gravest finding on, with their numbers from 1."""
    ordered = sorted(findings, key=lambda each: -each.severity)
    found = [(each, place) for each in ordered for place in each.places if place.lat is not None]
    return [(number, *pair) for number, pair in enumerate(found, start=1)]


_collectors: ContextVar[tuple[list[Finding], ...]] = ContextVar("collectors", default=())
_muted = ContextVar("muted", default=False)


@contextmanager
def collect_findings(*, alone: bool = False) -> Iterator[list[Finding]]:
    """Gather the findings of a block, each once. Unless `alone`, blocks around it get them too."""
    findings: list[Finding] = []
    token = _collectors.set((findings,) if alone else (*_collectors.get(), findings))
    try:
        yield findings
    finally:
        _collectors.reset(token)


@contextmanager
def muted() -> Iterator[None]:
    """Log no warning and no progress in a block, for work that is repeated again and again."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


def is_muted() -> bool:
    return _muted.get()


def warn(
    code: Code, message: str, severity: Severity | None = None, places: Sequence[Place] = ()
) -> None:
    """Record a finding, and log it unless this run has done so already."""
    finding = Finding(
        code, code.severity if severity is None else severity, message, tuple(places[:_MOST_PLACES])
    )
    if not (is_muted() or any(finding in findings for findings in _collectors.get())):
        log.warning(message)
    record_findings([finding])


def warn_again(found: Iterable[Finding]) -> None:
    """Log and record some findings that were gathered in silence."""
    for each in found:
        warn(each.code, each.message, each.severity, each.places)


def record_findings(found: Iterable[Finding]) -> None:
    """Give this run some findings that have been logged already."""
    for finding in found:
        for findings in _collectors.get():
            if finding not in findings:
                findings.append(finding)


def findings_to_json(findings: Sequence[Finding]) -> Messages:
    """The keys ``warnings`` and ``messages`` of a JSON result."""
    return {
        "warnings": [each.message for each in findings if each.severity < Severity.ERROR],
        "messages": [each.to_json() for each in findings],
    }
