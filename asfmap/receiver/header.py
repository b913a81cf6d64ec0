"""The header of a .asfm file, and the limits of its fields. docs/asfm-format.md specifies it."""

import datetime
import math
from dataclasses import dataclass

from asfmap.basis import Basis, Reference, Transmitter
from asfmap.grid.nodes import MAX_NODES, Grid
from asfmap.maps.dataset import MAX_VALUES
from asfmap.physics.geodesy import wrap_longitude
from asfmap.results.common import MapRecord
from asfmap.verdict import has_mark

MAGIC = b"ASFM"
VERSIONS = (1, 2)
MIN_STEP_PS, MAX_STEP_PS = 10, 10_000_000
MAX_ASF_PS = 10**9  # with the least step, this keeps every coded number within 30 bits

_MODELS = ("brunavs", "polynomial")  # the place in this list is the stored code
_VERDICTS = (None, "fit", "doubtful", "unfit")  # likewise
_NANO, _PS_PER_US = 10**9, 10**6
_UNKNOWN = -(2**39)
_MIN_CELL_NDEG = 1000  # 11 cm
_MAX_ID_BYTES = 32
_POSITION_ONLY, _HAS_COMMON = 1, 2  # the flags
_DIGEST_BYTES = 32


class FormatError(ValueError):
    """A rule of the format is broken. The message is a clause, for the caller to complete."""


@dataclass(frozen=True)
class Extension:
    """What version 2 adds to the header."""

    record: MapRecord
    verdict: str | None
    has_common: bool  # the common part of sigma has tiles of its own


@dataclass(frozen=True)
class Header:
    """Everything in a file but its nodes."""

    name: str
    map_id: int
    issue: int
    date: str
    grid: Grid
    basis: Basis
    step_ps: int
    extension: Extension | None = None

    @property
    def version(self) -> int:
        return 2 if self.extension else 1

    @property
    def has_common(self) -> bool:
        return bool(self.extension and self.extension.has_common)


class Cursor:
    """Reads big-endian fields in turn."""

    def __init__(self, data: bytes, position: int = 0) -> None:
        self.data, self.position = data, position

    def take(self, size: int) -> bytes:
        self.position += size
        if self.position > len(self.data):
            raise FormatError("it ends within its header or index")
        return self.data[self.position - size : self.position]

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size), "big")

    def scaled(self, scale: int) -> float | None:
        value = int.from_bytes(self.take(5), "big", signed=True)
        return None if value == _UNKNOWN else value / scale

    def text(self) -> str:
        try:
            return self.take(self.unsigned(1)).decode()
        except UnicodeDecodeError:
            raise FormatError("a name is not UTF-8") from None


def index_entry_bytes(file_bytes: int) -> int:
    """The width of one offset in the tile index."""
    return 2 if file_bytes <= 0xFFFF else 4


def pack_header(header: Header) -> bytes:
    """The bytes between the preamble and the index."""
    grid, basis, station = header.grid, header.basis, header.basis.reference
    if basis.seawater_model not in _MODELS:
        raise FormatError(f"the seawater model {basis.seawater_model!r} has no code")
    west = float(wrap_longitude(grid.west))
    edges = (grid.south, grid.lat[-1], west, west + grid.lon_step * (grid.columns - 1))
    parts = [
        _unsigned(header.map_id, 2, "the map id"),
        _unsigned(header.issue, 2, "the issue number"),
        _day(header.date),
        bytes([_MODELS.index(basis.seawater_model)]),
        *(_scaled(edge, _NANO, "an edge of the grid") for edge in edges),
        _unsigned(grid.rows, 2, "the number of rows"),
        _unsigned(grid.columns, 2, "the number of columns"),
        _unsigned(header.step_ps, 3, "the step in ps"),
        _unsigned(station.id if station else 0, 2, "the reference station's id"),
        _scaled(station.lat if station else None, _NANO, "the reference station's latitude"),
        _scaled(station.lon if station else None, _NANO, "the reference station's longitude"),
        _unsigned(len(basis.transmitters), 1, "the number of transmitters"),
        _text(header.name),
    ]
    for each in basis.transmitters:
        nominal_us = station.nominal_asf_us.get(each.id) if station else None
        parts += [
            _unsigned(each.gri or 0, 2, f"the GRI of {each.id}"),
            _scaled(each.lat, _NANO, f"the latitude of {each.id}"),
            _scaled(each.lon, _NANO, f"the longitude of {each.id}"),
            _scaled(each.emission_delay_us, _PS_PER_US, f"the emission delay of {each.id}"),
            _scaled(nominal_us, _PS_PER_US, f"the nominal ASF of {each.id}"),
            _text(each.id),
            _text(each.name),
        ]
    packed = b"".join(parts) + (_pack_extension(header.extension) if header.extension else b"")
    read_header(Cursor(packed), header.version)  # so we write nothing that a reader refuses
    return packed


def _pack_extension(extension: Extension) -> bytes:
    record = extension.record
    try:
        digest = bytes.fromhex(record["sources_sha256"] or "00" * _DIGEST_BYTES)
    except (ValueError, TypeError):
        digest = b""
    if len(digest) != _DIGEST_BYTES:
        raise FormatError("its sources_sha256 is not a SHA-256 digest")
    flags = _POSITION_ONLY * record["position_only"] + _HAS_COMMON * extension.has_common
    return b"".join(
        [
            _text(record["asfmap_version"] or ""),
            digest,
            _day(record["valid_until"]) if record["valid_until"] else bytes(4),
            bytes([_VERDICTS.index(extension.verdict), flags]),
        ]
    )


def read_header(cursor: Cursor, version: int) -> Header:
    """Read and check what `pack_header` wrote."""
    map_id, issue, *day, model = map(cursor.unsigned, (2, 2, 2, 1, 1, 1))
    grid = _read_grid(cursor)
    step_ps, station_id = cursor.unsigned(3), cursor.unsigned(2)
    station_lat, station_lon = cursor.scaled(_NANO), cursor.scaled(_NANO)
    count, name = cursor.unsigned(1), cursor.text()
    if model >= len(_MODELS):
        raise FormatError(f"the seawater model's code, {model}, is unknown")
    if not MIN_STEP_PS <= step_ps <= MAX_STEP_PS:
        raise FormatError(f"the step of {step_ps} ps is out of range")
    if count == 0:
        raise FormatError("it has no transmitter")
    if grid.rows * grid.columns > min(MAX_NODES, MAX_VALUES // count):
        raise FormatError(
            f"it has over {MAX_NODES:,} nodes or {MAX_VALUES:,} values, with "
            f"{grid.rows * grid.columns:,} nodes for each of {count} transmitters"
        )
    transmitters, nominal_us = _read_transmitters(cursor, count)
    station = None
    if station_lat is not None and station_lon is not None:
        _check_latitude(station_lat, "the reference station")
        station = Reference(station_id, station_lat, station_lon, nominal_us)
    extension = _read_extension(cursor, name) if version > 1 else None
    basis = Basis(_MODELS[model], transmitters, station)
    return Header(name, map_id, issue, _iso_date(*day), grid, basis, step_ps, extension)


def _read_extension(cursor: Cursor, name: str) -> Extension:
    made_by, digest = cursor.text(), cursor.take(_DIGEST_BYTES)
    *day, verdict, flags = map(cursor.unsigned, (2, 1, 1, 1, 1))
    if verdict >= len(_VERDICTS) or flags > _POSITION_ONLY + _HAS_COMMON:
        raise FormatError("its verdict or one of its flags is unknown")
    if (_VERDICTS[verdict] == "unfit") != has_mark(name):
        raise FormatError("its name and its verdict disagree")
    record = MapRecord(
        asfmap_version=made_by or None,
        sources_sha256=digest.hex() if any(digest) else None,
        valid_until=_iso_date(*day) if any(day) else None,
        position_only=bool(flags & _POSITION_ONLY),
    )
    return Extension(record, _VERDICTS[verdict], bool(flags & _HAS_COMMON))


def _read_grid(cursor: Cursor) -> Grid:
    south, north, west, east = (int.from_bytes(cursor.take(5), "big", signed=True) for _ in "SNWE")
    rows, columns = cursor.unsigned(2), cursor.unsigned(2)
    if not (
        min(rows, columns) >= 2
        and max(-south, north) <= 90 * _NANO
        and abs(west) <= 180 * _NANO
        and north - south >= _MIN_CELL_NDEG * (rows - 1)
        and _MIN_CELL_NDEG * (columns - 1) <= east - west < 360 * _NANO
    ):
        raise FormatError("the grid's edges or node counts are out of range")
    lat_step, lon_step = (north - south) / (rows - 1), (east - west) / (columns - 1)
    return Grid(south / _NANO, west / _NANO, lat_step / _NANO, lon_step / _NANO, rows, columns)


def _read_transmitters(
    cursor: Cursor, count: int
) -> tuple[tuple[Transmitter, ...], dict[str, float]]:
    transmitters: dict[str, Transmitter] = {}
    nominals_us = {}
    for _ in range(count):
        gri = cursor.unsigned(2) or None
        lat, lon, delay_us, nominal_us = map(cursor.scaled, (_NANO, _NANO, _PS_PER_US, _PS_PER_US))
        id_, name = cursor.text(), cursor.text()
        if not 1 <= len(id_.encode()) <= _MAX_ID_BYTES:
            raise FormatError(f"the transmitter id {id_!r} is not 1 to {_MAX_ID_BYTES} bytes long")
        if id_ in transmitters:
            raise FormatError(f"the transmitter id {id_!r} is used twice")
        _check_latitude(lat, id_)
        transmitters[id_] = Transmitter(id_, name, gri, lat, lon, delay_us)
        if nominal_us is not None:
            nominals_us[id_] = nominal_us
    return tuple(transmitters.values()), nominals_us


def _check_latitude(lat: float | None, station: str) -> None:
    if lat is not None and abs(lat) > 90:
        raise FormatError(f"the latitude of {station}, {lat:g}, is out of range")


def _parse_date(text: str) -> datetime.date:
    try:
        return datetime.datetime.fromisoformat(text).date()
    except ValueError:
        raise FormatError(f"the date {text!r} is not a day such as 2020-12-01") from None


def _iso_date(year: int, month: int, day: int) -> str:
    return _parse_date(f"{year:04}-{month:02}-{day:02}").isoformat()


def _day(text: str) -> bytes:
    date = _parse_date(text)
    return date.year.to_bytes(2, "big") + bytes([date.month, date.day])


def _unsigned(value: int, size: int, what: str) -> bytes:
    if not 0 <= value < 256**size:
        raise FormatError(f"{what} is {value:,}, outside 0 to {256**size - 1:,}")
    return value.to_bytes(size, "big")


def _scaled(value: float | None, scale: int, what: str) -> bytes:
    if value is not None and not (math.isfinite(value) and abs(round(value * scale)) < -_UNKNOWN):
        raise FormatError(f"{what} is {value:g}, outside ±{-_UNKNOWN // scale:,}")
    return (_UNKNOWN if value is None else round(value * scale)).to_bytes(5, "big", signed=True)


def _text(text: str) -> bytes:
    # Only a name can be cut here, at a whole character: `read_header` refuses a long id.
    encoded = text.encode(errors="replace")[:255].decode(errors="ignore").encode()
    return bytes([len(encoded)]) + encoded
