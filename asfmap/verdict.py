"""Whether a map's data can be trusted. That is apart from whether its geometry is good."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from asfmap.findings import Code, Finding, Severity, warn
from asfmap.results.common import StoredVerdict
from asfmap.storage.text import printable

STATUS = {Severity.NOTE: "fit", Severity.DOUBTFUL: "doubtful", Severity.UNFIT: "unfit"}


@dataclass(frozen=True)
class Verdict:
    """``fit``, ``doubtful`` or ``unfit``, and the findings that say so, the worst first."""

    status: str
    reasons: tuple[str, ...]
    codes: tuple[str, ...]

    @classmethod
    def of(cls, findings: Iterable[Finding]) -> Self:
        against = [each for each in findings if each.severity > Severity.NOTE]
        against.sort(key=lambda each: -each.severity)
        return cls(
            STATUS[against[0].severity if against else Severity.NOTE],
            tuple(each.message for each in against),
            tuple(each.code.name.lower() for each in against),
        )

    @classmethod
    def from_attributes(cls, attributes: Mapping[str, Any]) -> Self | None:
        """A map's verdict; None if it holds none, as a receiver file does not."""
        if attributes.get("verdict") not in STATUS.values():
            return None
        reasons, codes = (
            str(attributes.get(key, "")) for key in ("verdict_reasons", "verdict_codes")
        )
        return cls(attributes["verdict"], tuple(reasons.splitlines()), tuple(codes.split()))

    @property
    def is_fit(self) -> bool:
        return self.status == STATUS[Severity.NOTE]

    def to_attributes(self) -> dict[str, str]:
        """For a map's Dataset, with a line for each reason."""
        reasons = "\n".join(printable(" ".join(reason.split())) for reason in self.reasons)
        return {
            "verdict": self.status,
            "verdict_reasons": reasons,
            "verdict_codes": " ".join(self.codes),
        }

    def to_json(self) -> StoredVerdict:
        return {"status": self.status, "reasons": list(self.reasons), "codes": list(self.codes)}


def stored_verdict(attributes: Mapping[str, Any]) -> StoredVerdict | None:
    """A map's verdict, ready for JSON."""
    verdict = Verdict.from_attributes(attributes)
    return verdict.to_json() if verdict else None


def warn_unless_fit(attributes: Mapping[str, Any], which: str = "The map") -> None:
    """Repeat a map's verdict to someone who is about to rely on the map."""
    verdict = Verdict.from_attributes(attributes)
    if verdict and not verdict.is_fit:
        warn(
            Code.MAP_NOT_FIT, f"{which}'s verdict is {verdict.status}. {' '.join(verdict.reasons)}"
        )
