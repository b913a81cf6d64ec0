"""What ASF values are measured against. A map is only right together with its basis."""

from collections.abc import Mapping
from dataclasses import dataclass, field

SAME_STATION_M = 100.0  # reference stations this near each other are taken as one


@dataclass(frozen=True)
class Transmitter:
    """One eLoran signal. A bare samples table gives only the id."""

    id: str
    name: str = ""
    gri: int | None = None
    lat: float | None = None
    lon: float | None = None
    emission_delay_us: float | None = None

    @property
    def position(self) -> tuple[float, float] | None:
        """Latitude and longitude, where known."""
        return None if self.lat is None or self.lon is None else (self.lat, self.lon)


@dataclass(frozen=True)
class Reference:
    """The reference station, with the nominal ASF of each transmitter that it hears."""

    id: int
    lat: float
    lon: float
    nominal_asf_us: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Basis:
    """The seawater model (``brunavs`` or ``polynomial``), transmitters and reference station."""

    seawater_model: str
    transmitters: tuple[Transmitter, ...]
    reference: Reference | None = None

    @property
    def ids(self) -> list[str]:
        """The transmitters' ids, in order."""
        return [transmitter.id for transmitter in self.transmitters]
