"""The results of `export`, `bundle` and `assess`."""

from typing import NotRequired, TypedDict

from asfmap.results.common import Identity, InputFile, Messages, StoredVerdict


class ExportErrors(TypedDict):
    map_error_ns: float
    loss_ns: float
    loss_m: float
    error_ns: float
    error_m: float
    differential_error_ns: float


class WrittenMap(ExportErrors):
    verdict: StoredVerdict | None
    bytes: int
    spacing_m: float
    rows: int
    columns: int
    step_ns: float | None
    margin_m: float | None


class ExportResult(WrittenMap):
    path: str


class BundledMap(Identity, WrittenMap):
    reference_id: int | None


class AgreementFigures(TypedDict):
    nodes: int
    rms_ns: dict[str, float]
    sigmas: float
    jump_median_m: float | None
    jump_p95_m: float | None


class Agreement(TypedDict):
    surveyed: AgreementFigures | None
    all: AgreementFigures | None


class MapOverlap(Agreement):
    map_ids: list[int]


class BundleResult(Messages):
    path: str
    picture: str
    bytes: int
    maps: list[BundledMap]
    overlaps: list[MapOverlap]


class ZoneScore(TypedDict):
    """A figure is None if the zone has no epoch."""

    epochs: int
    misleading: int
    p95_m: float | None
    rms_m: float | None
    max_m: float | None
    p95_without_correction_m: float | None
    p95_without_map_m: float | None
    predicted_p95_m: float | None
    median_protection_m: float | None
    available: float | None
    misfits: int
    redundant: int
    median_fault_protection_m: float | None
    fault_available: float | None
    fault_misleading: int


class VoyageScore(TypedDict):
    epochs: int
    no_solution: int
    off_map: int
    no_gnss: int
    surveyed: ZoneScore
    beyond: ZoneScore
    all: ZoneScore


class AssessedMap(Identity):
    sources_sha256: str | None
    verdict: StoredVerdict | None
    spacing_m: float


class MapScore(AssessedMap, VoyageScore):
    reference_id: int | None


class HandoverFacts(TypedDict):
    time: str
    lat: float
    lon: float
    from_map_id: int
    to_map_id: int
    cause: str
    epochs_without_map: int
    jump_m: float | None


class ServiceFacts(TypedDict):
    accuracy_m: float
    alert_limit_m: float
    integrity_risk: float


class AssessResult(VoyageScore, Messages):
    """A bundle has no ``map``, and has ``maps`` and ``handovers`` instead."""

    assessment_version: int
    map: AssessedMap | None
    maps: NotRequired[list[MapScore]]
    handovers: NotRequired[list[HandoverFacts]]
    voyage: str
    corrected: bool
    service: ServiceFacts
    asfmap_version: str
    map_sha256: str | None  # None for a Dataset
    inputs: list[InputFile]
