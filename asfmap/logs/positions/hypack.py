"""Hypack's RAW files: the receiver's own positions, with their quality and the ship's heading."""

import re

import numpy as np
import pandas as pd

from asfmap.findings import Code
from asfmap.logs.datums import apply_datum
from asfmap.logs.file_notes import Skip
from asfmap.logs.positions.deviation import horizontal_m, lowered
from asfmap.logs.positions.logger_stamps import days_by_stamps
from asfmap.logs.positions.quality import table_qualities
from asfmap.logs.source import Source
from asfmap.logs.table_format import EXAMPLE_DATE
from asfmap.logs.times import scales
from asfmap.units import DAY_S, HOUR_S

_GAP, _NUMBER = r"[ \t,;]+", r"(-?\d+(?:\.\d+)?)"


def _record(tag: str, numbers: int, optional: int = 0) -> re.Pattern[bytes]:
    fields = f"{_GAP}{_NUMBER}" * numbers + f"(?:{_GAP}{_NUMBER})?" * optional
    return re.compile(rf"^{tag}{fields}(?![^ \t,;\n])".encode(), re.MULTILINE)


# Each record starts with its device, and with the computer's seconds since midnight.
_RECORDS = {
    "RAW": (_record("RAW", 7), ["count", "lat", "lon", "height", "utc"]),
    "QUA": (
        _record("QUA", 7, 2),
        ["count", "score", "hdop", "satellites", "mode", "north", "east"],
    ),
    "GYR": (_record("GYR", 3), ["heading_deg"]),
}
_START = re.compile(rf"^TND{_GAP}(\d+):(\d+):(\d+){_GAP}(\d+)/(\d+)/(\d+)".encode(), re.MULTILINE)


def is_hypack(head: bytes) -> bool:
    """Whether these lines have Hypack's header and its records of position."""
    return bool(
        b"RAW" in head and re.search(rb"(?m)^(FTP|TND)\b", head) and _RECORDS["RAW"][0].search(head)
    )


def read_hypack(source: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fixes of every device in the file's order, and the headings of one, with their times."""
    raw, qualities, headings = _read_records(source)
    keys = ["device", "stamp_s"]
    raw = raw.merge(qualities.drop_duplicates(keys), "left", keys)
    raw["time"] = source.utc(_times(raw, source), "UTC")
    source.note.skip(Skip.UNREADABLE_TIME, raw["time"].isna().sum())
    raw = raw.dropna(subset="time")
    modes = raw["mode"].map(lambda mode: "" if np.isnan(mode) else f"{mode:g}").astype(str)
    deviation_m = horizontal_m(raw["north"].to_numpy(), raw["east"].to_numpy())
    quality = lowered(table_qualities(modes, "nmea", source), deviation_m, source)
    lat, lon = apply_datum(_degrees(raw["lat"].to_numpy()), _degrees(raw["lon"].to_numpy()), source)
    devices = "device " + raw["device"].astype(int).astype(str)
    fixes = raw[["time"]].assign(source=devices, lat=lat, lon=lon, quality=quality)
    headings = headings[headings["device"].isin(headings["device"].mode()[:1])]
    utc_ahead = (raw["time"] - _as_times(raw["stamp_s"].to_numpy())).median()
    return fixes, headings.assign(time=_as_times(headings["stamp_s"].to_numpy()) + utc_ahead)


def _read_records(source: Source) -> list[pd.DataFrame]:
    """A table for each kind of record. ``stamp_s`` counts from 1970 on the computer's clock."""
    parts: dict[str, list[pd.DataFrame]] = {tag: [] for tag in _RECORDS}
    start_s = np.nan
    for block in source.blocks():
        for section in re.split(rb"(?m)^(?=TND\b)", block):  # files may be joined
            if start := _START.match(section):
                hour, minute, second, month, day, year = np.array(start.groups(), float)[:, None]
                midnight = scales.calendar_days(year, month, day)
                start_s = (midnight - scales.UNIX_EPOCH)[0] / np.timedelta64(1, "s")
                start_s += scales.clock_seconds(hour, minute, second)[0]
            for tag, (pattern, names) in _RECORDS.items():
                cells = np.array(pattern.findall(section), "S32").reshape(-1, pattern.groups)
                values = np.where(cells == b"", b"nan", cells).astype(float)
                table = pd.DataFrame(values, columns=["device", "stamp_s", *names])
                # A line is sailed in well under a day, and its clock may pass midnight.
                since_s = (table["stamp_s"] - np.nan_to_num(start_s) + HOUR_S) % DAY_S - HOUR_S
                parts[tag].append(table.assign(stamp_s=np.nan_to_num(start_s) + since_s))
            lines = len(re.findall(rb"(?m)^RAW\b", section))
            source.note.skip(Skip.TORN_LINE, lines - len(parts["RAW"][-1]))
    return [pd.concat(tables, ignore_index=True) for tables in parts.values()]


def _times(raw: pd.DataFrame, source: Source) -> np.ndarray:
    """The receiver's time of day, on the date of the computer's stamp."""
    utc, stamp_s = raw["utc"].to_numpy(), raw["stamp_s"].to_numpy()
    clock_s = scales.clock_seconds(utc // 10_000, utc // 100 % 100, utc % 100)
    lead_s = ((stamp_s - clock_s + DAY_S / 2) % DAY_S)[np.isfinite(clock_s)]
    if not len(lead_s) or np.median(np.abs(lead_s - np.median(lead_s))) > 2:
        source.warn(
            Code.TIME_ASSUMED,
            "its RAW records hold no running time, so the computer's own was taken as UTC. If it "
            f"is not, {source.remedy({'time_scale': '+09:00'})}, with its offset.",
        )
        clock_s = stamp_s % DAY_S
    day = days_by_stamps(1000 * stamp_s, 1000 * clock_s, source)
    if (day <= 0).all() and np.isfinite(clock_s).any():
        if source.format.date is None:
            raise source.error(
                "its header does not show the date in UTC. To give that of the first fix, "
                f"{source.remedy({'date': EXAMPLE_DATE})}."
            )
        first = np.isfinite(clock_s).argmax()
        day = np.rint((stamp_s - stamp_s[first] + clock_s[first] - clock_s) / DAY_S)
        day += np.datetime64(source.format.date, "D").astype(int)
    return _as_times(day * DAY_S + clock_s)


def _as_times(seconds: np.ndarray) -> np.ndarray:
    return scales.after(scales.UNIX_EPOCH, seconds.round(3))


def _degrees(packed: np.ndarray) -> np.ndarray:
    """Hypack writes a hundred times NMEA's ddmm.mmmm, with a sign."""
    degrees, minutes = np.divmod(np.abs(packed) / 100, 100)
    return np.where(minutes <= 60, np.copysign(degrees + minutes / 60, packed), np.nan)
