"""What a service promises to ships."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self


@dataclass(frozen=True)
class ServiceLevel:
    """The defaults are our own. The IMO asks for 10 m in harbours (resolution A.1046)."""

    accuracy_m: float = 20.0  # the position error that 95% of fixes stay within
    alert_limit_m: float = 50.0  # a fix whose protection level is larger must not be used
    integrity_risk: float = 3e-5  # the chance that a fix's error exceeds its protection level

    @classmethod
    def from_attributes(cls, attributes: Mapping[str, Any]) -> Self:
        """The level that a map was made for; the default if it names none."""
        stored = {key.name: attributes.get(f"service_{key.name}") for key in fields(cls)}
        return cls(**{name: float(value) for name, value in stored.items() if value is not None})

    def to_attributes(self) -> dict[str, float]:
        return {f"service_{name}": value for name, value in asdict(self).items()}
