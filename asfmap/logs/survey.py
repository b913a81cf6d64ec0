"""The keys of ``survey.toml``."""

from datetime import date as Date
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from asfmap.basis import Transmitter

Quality = Literal["none", "estimated", "single", "dgnss", "float", "ppp", "rtk", "unknown"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class TableFormat(Section):
    """How to read a log whose form differs from the standard one."""

    columns: dict[str, str] = {}  # the standard name → the name in the file
    toa_unit: Literal["us", "ns", "ms", "s"] = "us"
    emission_delay_removed: bool = False
    time_format: str | None = None
    time_scale: str | None = None  # UTC, GPST, JST, KST or an offset such as +09:00
    time_offset_s: float = 0.0  # added to every time
    encoding: str | None = None


class LeverArm(Section):
    """Where the eLoran antenna stands, from the GNSS antenna."""

    forward: float = 0.0
    starboard: float = 0.0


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
    latency_s: float = 0.0  # a TOA stamped t was measured at t − latency_s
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


class Screening(Section):
    position_quality: tuple[Quality, ...] = ("rtk", "ppp")
    min_snr_db: float | None = None  # None: relative to each log's usual SNR
    max_position_gap_s: float | None = None  # None: from each log's own rate


class Corrections(Section):
    level_tracks: bool = True
    remove_heading_error: bool = False


class Ground(Section):
    """The user's own inputs to the ground-wave model."""

    land: tuple[Path, ...] = ()
    conductivity: tuple[Path, ...] = ()


class Survey(Section):
    """A survey or voyage, with every file entry expanded to paths that exist."""

    source: Path  # the survey.toml, or the bare samples table
    version: int = 1
    name: str
    map_id: int | None = Field(default=None, ge=0, le=65535)
    issue: int = Field(default=1, ge=0, le=65535)
    date: Date | None = None
    seawater_model: Literal["brunavs", "polynomial"] = "brunavs"
    transmitters: tuple[Transmitter, ...] = ()
    reference: ReferenceStation | None = None
    tracks: tuple[Track, ...] = ()
    screening: Screening = Screening()
    corrections: Corrections = Corrections()
    ground: Ground = Ground()
