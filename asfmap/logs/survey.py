"""The keys of ``survey.toml``, and the checks on their values."""

import codecs
import re
import unicodedata
from dataclasses import replace
from datetime import date as Date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from asfmap.basis import Transmitter
from asfmap.errors import suggest
from asfmap.logs.scales import TIME_COUNTS, is_scale

Quality = Literal["none", "estimated", "single", "dgnss", "float", "ppp", "rtk", "unknown"]

_MAX_ID_BYTES = 32
_COLUMNS = (
    "time",
    "date",
    "lat",
    "lon",
    "quality",
    "heading",
    "track",
    "transmitter",
    "toa",
    "snr",
)


def check_id(id: str) -> str:
    """Refuse a transmitter id that could not be part of a column's or a file's name."""
    plain = all(c in "_-+." or unicodedata.category(c)[0] in "LMN" for c in id)
    if not plain or not 0 < len(id.encode()) <= _MAX_ID_BYTES or id.strip(".") != id or ".." in id:
        raise ValueError(
            f"the id {id[:40]!r} cannot be part of a file name. Use only letters, digits, _, -, + "
            f"and inner dots, up to {_MAX_ID_BYTES} bytes."
        )
    return id


def off_earth(lat: float, lon: float) -> str:
    """Say what is wrong with a position that is out of range."""
    problem = f"lat {lat:.10g}, lon {lon:.10g} is out of range."
    if abs(lon) <= 90 < abs(lat) <= 360:
        return f"{problem} Latitude and longitude look swapped: exchange them."
    return f"{problem} Give WGS 84 degrees, lat from −90 to 90 and lon from −180 to 360."


def _wrapped_lon(lat: float, lon: float) -> float:
    if not (abs(lat) <= 90 and -180 <= lon <= 360):
        raise ValueError(off_earth(lat, lon))
    return lon - 360 if lon > 180 else lon


def _check_transmitter(transmitter: Transmitter) -> Transmitter:
    gri, delay_us, lon = transmitter.gri, transmitter.emission_delay_us, transmitter.lon
    if (transmitter.lat is None) != (lon is None):
        raise ValueError("give both lat and lon.")
    if gri is not None and not 4000 <= gri <= 9999:
        raise ValueError(f"gri cannot be {gri}. Give it in tens of µs, from 4000 to 9999.")
    period_us = (gri or 9999) * 10
    if delay_us is not None and not 0 <= delay_us < period_us:
        raise ValueError(
            f"emission_delay_us cannot be {delay_us:.10g}. Give it in µs, from 0 to the GRI's "
            f"{period_us} µs."
        )
    lon = _wrapped_lon(*transmitter.position) if transmitter.position else None
    return replace(transmitter, id=check_id(unicodedata.normalize("NFC", transmitter.id)), lon=lon)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class TableFormat(Section):
    """How to read a log whose form differs from the standard one."""

    columns: dict[str, str] = {}  # the standard name → the name in the file
    toa_unit: Literal["us", "ns", "ms", "s"] = "us"
    emission_delay_removed: bool = False
    time_format: str | None = None
    time_scale: str | None = None  # UTC, GPST, TAI, LORAN, JST, KST or an offset such as +09:00
    time_offset_s: float = Field(default=0.0, ge=-2e9, le=2e9)  # added to every time
    date: Date | None = Field(default=None, ge=Date(1980, 1, 1), lt=Date(2100, 1, 1))
    decimal: Literal[".", ","] | None = None
    quality_codes: Literal["nmea", "rtklib"] | None = None
    sheet: str | None = None
    encoding: str | None = None

    @field_validator("toa_unit", mode="before")
    @classmethod
    def _spell_micro(cls, unit: Any) -> Any:
        return "us" if unit in ("µs", "μs") else unit

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        for name in columns:
            if name not in _COLUMNS and not re.fullmatch("(toa|snr|asf|flag)_.+|heading_deg", name):
                advice = suggest(name, [*_COLUMNS, "toa_<id>", "snr_<id>", "asf_<id>"])
                raise ValueError(
                    f"{name!r} is no standard column. The standard name goes on the left, and "
                    f"the file's on the right. {advice}"
                )
        return columns

    @field_validator("time_format")
    @classmethod
    def _check_time_format(cls, pattern: str | None) -> str | None:
        if pattern is None or pattern in TIME_COUNTS:
            return pattern
        try:
            pd.to_datetime(["0"], format=pattern if "%" in pattern else "%", errors="coerce")
        except (ValueError, re.error):
            raise ValueError(
                f"{pattern!r} is no time format. Give a pattern such as '%d/%m/%Y %H:%M:%S', or "
                f"one of {', '.join(TIME_COUNTS)}."
            ) from None
        return pattern

    @field_validator("time_scale")
    @classmethod
    def _check_time_scale(cls, scale: str | None) -> str | None:
        if scale is not None and not is_scale(scale):
            raise ValueError(
                f"{scale!r} is no time scale. Use UTC, GPST, TAI, LORAN, KST, JST, or an offset "
                "from UTC such as +09:00."
            )
        return scale

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None or encoding.lower().startswith(("utf-16", "utf-32")):
            return None  # these are recognised from the bytes
        try:
            b"\xff".decode(encoding, errors="replace")
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is no encoding. Try cp949, cp1252 or utf-8.") from None
        return codecs.lookup(encoding).name


class LeverArm(Section):
    """Where the eLoran antenna stands, from the GNSS antenna."""

    forward: float = Field(default=0.0, ge=-500, le=500)  # no ship is longer
    starboard: float = Field(default=0.0, ge=-500, le=500)


class Track(Section):
    """One outing of one ship: a TOA log with positions, or a samples table."""

    name: str = ""  # never empty, and unique, once loaded
    loran: tuple[Path, ...] = ()
    positions: tuple[Path, ...] = ()
    samples: tuple[Path, ...] = ()
    loran_format: TableFormat = TableFormat()
    positions_format: TableFormat = TableFormat()
    samples_format: TableFormat = TableFormat()
    receiver_delay_us: float | dict[str, float] = 0.0
    # A TOA stamped t was measured at t − latency_s.
    latency_s: float = Field(default=0.0, ge=-300, le=300)
    lever_arm_m: LeverArm = LeverArm()


class ReferenceStation(Section):
    id: int = Field(default=0, ge=0, le=65535)
    name: str = ""
    lat: float
    lon: float
    loran: tuple[Path, ...] = ()
    loran_format: TableFormat = TableFormat()
    receiver_delay_us: float | dict[str, float] = 0.0
    nominal_asf_us: dict[str, float] = {}
    nominal_loran: tuple[Path, ...] = ()  # long-term logs, read only for the nominal ASF

    @model_validator(mode="after")
    def _check_position(self) -> Self:
        self.__dict__["lon"] = _wrapped_lon(self.lat, self.lon)  # past the guard of frozen=True
        return self


class Screening(Section):
    position_quality: tuple[Quality, ...] = Field(default=("rtk", "ppp"), min_length=1)
    min_snr_db: float | None = None  # None: relative to each log's usual SNR
    max_position_gap_s: float | None = Field(default=None, gt=0)  # None: from each log's own rate

    @field_validator("position_quality", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        names = [names] if isinstance(names, str) else names
        return [str(name).lower() for name in names] if isinstance(names, list) else names


class Corrections(Section):
    level_tracks: bool = True
    remove_heading_error: bool = False


class Ground(Section):
    """The user's own inputs to the ground-wave model."""

    land: tuple[Path, ...] = ()
    conductivity: tuple[Path, ...] = ()
    conductivity_unit: Literal["mS/m", "S/m"] = "mS/m"


class Survey(Section):
    """A survey or voyage, with every file entry expanded to paths that exist."""

    source: Path  # the survey.toml, or the bare samples table
    version: int = Field(default=1, ge=1)
    name: str
    map_id: int | None = Field(default=None, ge=0, le=65535)
    issue: int = Field(default=1, ge=0, le=65535)
    date: Date | None = None
    seawater_model: Literal["brunavs", "polynomial"] = "brunavs"
    transmitters: tuple[Annotated[Transmitter, AfterValidator(_check_transmitter)], ...] = ()
    reference: ReferenceStation | None = None
    tracks: tuple[Track, ...] = ()
    screening: Screening = Screening()
    corrections: Corrections = Corrections()
    ground: Ground = Ground()
