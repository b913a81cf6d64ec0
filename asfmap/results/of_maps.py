"""The results of `info`, `diff` and `plan`."""

from typing import NotRequired, TypedDict

from asfmap.results.common import Identity, MapRecord, StoredVerdict


class GridFacts(TypedDict):
    south: float
    west: float
    lat_step: float
    lon_step: float
    rows: int
    columns: int
    north: float
    east: float
    spacing_m: float


class StationFacts(TypedDict):
    id: int
    lat: float
    lon: float
    nominal_asf_us: dict[str, float]


class TransmitterFacts(TypedDict):
    id: str
    name: str
    gri: int | None
    lat: float | None
    lon: float | None
    emission_delay_us: float | None
    nodes: int
    surveyed_nodes: int
    min_asf_us: float | None
    max_asf_us: float | None
    surveyed_sigma_ns: float | None
    held_out_ns: float | None
    drift: str | None


class InfoResult(Identity, MapRecord):
    """A map has all keys but the last three. A bundle has only those, and its maps ``bytes``."""

    verdict: StoredVerdict | None
    asfm_version: int | None
    method: str | None
    step_ns: float | None
    surveyed: bool
    grid: GridFacts
    seawater_model: str
    reference: StationFacts | None
    transmitters: list[TransmitterFacts]
    bundle_version: NotRequired[int]
    bytes: NotRequired[int]
    maps: NotRequired[list["InfoResult"]]


class ChangeFigures(TypedDict):
    nodes: int
    mean_ns: float
    rms_ns: float
    rms_m: float
    max_ns: float
    max_at: tuple[float, float]
    significant_share: float


class SignalChangeFigures(ChangeFigures):
    """Of the whole change, but ``significant_share`` is that of the ``differential`` part."""

    differential: ChangeFigures


class CommonChange(TypedDict):
    surveyed: ChangeFigures | None
    all: ChangeFigures | None


class TransmitterChange(TypedDict):
    nominal_change_ns: float | None
    surveyed: SignalChangeFigures | None
    all: SignalChangeFigures | None
    newly_surveyed_nodes: int


class DiffResult(TypedDict):
    added: list[str]
    removed: list[str]
    transmitters: dict[str, TransmitterChange]
    common: CommonChange | None
    old_verdict: StoredVerdict | None
    new_verdict: StoredVerdict | None


class PlannedLine(TypedDict):
    start: tuple[float, float]
    end: tuple[float, float]
    length_m: float
    sigma_after_ns: float
    differential_sigma_after_ns: float


class PlanResult(TypedDict):
    length_m: float
    passages_m: float
    sigma_before_ns: float
    sigma_after_ns: float
    differential_sigma_before_ns: float
    differential_sigma_after_ns: float
    common_sigma_ns: float
    lines: list[PlannedLine]
