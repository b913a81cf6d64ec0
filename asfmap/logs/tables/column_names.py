"""Recognising a table's columns by their names."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from asfmap.logs.source import Source
from asfmap.logs.table_format import COMPANIONS
from asfmap.logs.tables.qualifiers import is_qualifier, is_unit

# Spellings without case, spaces or underscores. Where a table has two, the earlier one wins.
_SPELLINGS = {
    "time": "utc utctime time datetime timestamp gpst 시각 시간 일시",
    "date": "date utcdate 날짜 일자",
    "lat": "lat latitude 위도",
    "lon": "lon longitude long lng 경도",
    "quality": "quality fixquality gpsquality q nmeaquality ggaquality gnssquality positionquality "
    "gpsqualityindicator qualityindicator",
    "heading_deg": "heading hdg hdt trueheading",
    "track": "track trackname trackid",
    "transmitter": "transmitter transmitterid station tx",
    "toa": "toa",
    "snr": "snr",
    "clock_sigma": "clocksigma",
    "samples_verdict": "samplesverdict",
    "samples_record": "samplesrecord",
}
_NAMES = {
    spelling: (name, rank)
    for name, spellings in _SPELLINGS.items()
    for rank, spelling in enumerate(spellings.split(), start=1)
}
MAX_COLUMNS = 2000
_BRACKETS = re.compile(r"[(\[{（［【]([^(\[{（［【]*?)[)\]}）］】]")
COMMENT_MARK = re.compile(
    r"^(?:[#%\ufeff]+|//+)\s*(?:(?:columns|fields|format|header)\s*[:=])?", re.IGNORECASE
)
_SUFFIX = re.compile(
    r"(.+)[ _](us|μs|ns|ms|db|deg|degrees|dd|utc|gpst|kst|jst|local)", re.IGNORECASE
)
# Words that may stand before a name and do not change it. "GPS time" is not among the names that
# this allows, since loggers use it for both GPS time and UTC.
_OWNERS = ("ship", "vessel", "gps", "gnss", "rtk", "iso", "nmea", "pos", "position", "utc", "local")
_SECONDS_OF_WEEK = re.compile(
    r"(gps|gnss)?(i?tow|sow|sec(ond)?s?|(time|sec(ond)?s?)(of|in|into)week|weeksec(ond)?s?)(s|ms)?|gpstime"
)
_WEEK = re.compile(r"(gps|gnss)?(week|wk|wnc?)(no|num|number)?")
_LOOSE_RANK = 50  # a name with other words around it gives way to any plain one
_PER_TRANSMITTER = re.compile(r"(toa|snr|asf|flag|bias_sigma)[ _-]+(.+)", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Form:
    """The columns that one kind of table has, as patterns of standard names."""

    needs: str  # for messages
    required: tuple[str, ...]
    optional: str = ""
    timed: bool = False  # a row with no time is left out
    sourced: bool = False  # it may say which receiver gave each row
    every_row: bool = False  # a bad row is an error, and is never left out

    def met_by(self, names: Collection[str]) -> int:
        """How many of the required columns are among `names`."""
        return sum(any(re.fullmatch(p, name, re.DOTALL) for name in names) for p in self.required)

    def takes(self, name: str) -> bool:
        """Whether a column is of use."""
        return bool(re.fullmatch("|".join((*self.required, self.optional)), name, re.DOTALL))


@dataclass
class Column:
    """A column's place, its name as typed, and what is typed with it or in a row of units."""

    index: int
    typed: str
    remarks: list[str]
    rank: float = 1  # among columns of one meaning the least wins; 0 is the user's own choice

    @property
    def remark(self) -> str:
        return ", ".join(filter(None, self.remarks))


def fold_name(text: str) -> str:
    """A name without case, spaces or separators."""
    return re.sub(r"[\s_./-]+", "", unicodedata.normalize("NFKC", text)).casefold()


def match_id(text: str, ids: Sequence[str]) -> str:
    """Return the id that `text` spells in any letter case, or else `text`."""
    return next((known for known in ids if known.casefold() == text.casefold()), text)


def is_units_row(row: Sequence[str]) -> bool:
    """Whether a row has more units than numbers; or no number, and brackets or only dashes."""
    units = [is_unit(cell.strip("([]) #%")) for cell in row]
    numbers = sum(
        bool(re.match(r"\W*[0-9]", cell)) for cell, unit in zip(row, units, strict=True) if not unit
    )
    if numbers:
        return sum(units) > numbers
    bracketed = any(re.fullmatch(r"\s*[(\[].*[)\]]\s*", cell) for cell in row)
    dashes = re.fullmatch(r"\s*[-–—][\s–—-]*", "".join(row))
    return bool(bracketed or dashes or any(units))


def split_name(cell: str) -> tuple[str, str, list[str]]:
    """A header cell as typed, the same without its brackets, and what those hold."""
    typed = COMMENT_MARK.sub("", unicodedata.normalize("NFC", cell[:200]).strip()).strip()
    return typed, _BRACKETS.sub("", typed).strip(), _BRACKETS.findall(typed)


def _standard(text: str, ids: Sequence[str]) -> tuple[str, list[str], float]:
    """The standard name of a header cell (empty if none), its suffix, and the spelling's rank."""
    whole, suffix = _PER_TRANSMITTER.fullmatch(text), []
    if not (whole and match_id(whole[2], ids) in ids) and (match := _SUFFIX.fullmatch(text)):
        text, suffix = match[1], [match[2]]
    if match := _PER_TRANSMITTER.fullmatch(text):
        return f"{match[1].lower()}_{match_id(match[2], ids)}", suffix, 1
    if fold_name(text) == "asf" and whole:  # a transmitter whose id looks like a unit
        return f"asf_{whole[2]}", [], 1
    name, rank = _NAMES.get(fold_name(text), ("", 0))
    return name, ["GPST"] if fold_name(text) == "gpst" else suffix, rank


def _loose(text: str) -> tuple[str, list[str]]:
    """The standard name and qualifiers in a cell such as ``ship_longitude`` or ``lon deg W``."""
    words = re.findall(r"[^\s_,]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?=°)", " ", text))
    owners = list(itertools.takewhile(lambda word: word.lower() in _OWNERS, words[:-1]))
    core, *after = words[len(owners) :] or [""]
    if after and fold_name(core + after[0]) in _NAMES:  # as in DateTimeUTC
        core += after.pop(0)
    name = _NAMES.get(core.lower(), ("", 0))[0]
    stated = [word for word in owners if word.lower() in ("utc", "local")] + after
    if name == "time" and not stated and {"gps", "gnss"} & set(map(str.lower, owners)):
        return "", []
    return name if all(map(is_qualifier, after)) else "", [" ".join(stated)]


def _qualifiers(text: str) -> list[str]:
    """The qualifiers in a name that only the user knows."""
    first, *others = re.findall(r"[^\s_,]+", text) or [""]
    last = list(itertools.takewhile(is_qualifier, reversed(others)))[::-1]
    return [" ".join([first] * (first.lower() == "local") + last)]


def name_columns(
    cells: Sequence[str], source: Source, ids: Sequence[str], needed: Collection[str] = ()
) -> dict[str, list[Column]]:
    """The columns that a row would name if it were the header, with the best spelling first.

    Names that are `needed` are also recognised with other words around them.
    """
    mapped = {fold_name(typed): name for name, typed in source.format.columns.items()}
    ignored = set(map(fold_name, source.format.ignore_columns))
    found: dict[str, list[Column]] = {}
    for index, cell in enumerate(cells[:MAX_COLUMNS]):
        typed, text, remarks = split_name(cell)
        name, suffix, rank = _standard(text, ids)
        if chosen := mapped.get(fold_name(typed)):
            suffix = suffix if name else _qualifiers(text)
            name, rank = chosen if chosen in COMPANIONS else _standard(chosen, ids)[0], 0
        elif not name and _WEEK.fullmatch(fold_name(text)):
            name, rank = "week", 1
        elif not name and (match := _SECONDS_OF_WEEK.fullmatch(fold_name(text))):
            name, rank, suffix = (
                "seconds",
                1,
                ["ms"] * (match[2] == "itow" or match[0].endswith("ms")),
            )
        elif not name:
            (name, suffix), rank = _loose(text), _LOOSE_RANK
            name = name if name in needed else ""
        remarks += suffix
        if name == "time" and "utc" in map(str.lower, remarks):
            rank /= 100  # of two times, UTC is the safer
        if name and fold_name(typed) not in ignored:
            found.setdefault(name, []).append(Column(index, typed, remarks, rank))
    seconds = found.pop("seconds", [])
    if "time" not in found and "week" in found and seconds:
        found["time"] = seconds[:1]
    elif "time" not in found and "date" in found:
        found["time"] = found.pop("date")
    return {name: sorted(columns, key=lambda c: c.rank) for name, columns in found.items()}
