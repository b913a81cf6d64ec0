"""The options of a map, checked."""

from dataclasses import dataclass
from typing import Any

from asfmap.errors import InputError, choose
from asfmap.grid.method import Method
from asfmap.grid.methods import METHODS
from asfmap.grid.model import DRIFTS
from asfmap.grid.outside import Gridder, Outside
from asfmap.grid.textbook import VARIOGRAMS, Textbook
from asfmap.units import parse_length

DEFAULT_MARGIN_M = 2000.0


@dataclass(frozen=True)
class Settings:
    """The options of a run."""

    spacing_m: float
    margin_m: float
    method: Method
    method_name: str
    drift: str
    variogram: str | None

    def to_json(self) -> dict[str, Any]:
        return {
            "spacing_m": self.spacing_m,
            "margin_m": self.margin_m,
            "method": self.method_name,
            "drift": self.drift,
            "variogram": self.variogram,
        }


def check_settings(
    spacing: str | float,
    margin: str | float | None,
    has_area: bool,
    method: str | Gridder,
    drift: str,
    variogram: str | None,
) -> Settings:
    """The options of a map, or the reason why they cannot be."""
    chosen, name = _choose_method(method)
    if isinstance(chosen, Textbook):
        variogram = choose("--variogram", variogram or VARIOGRAMS[0], VARIOGRAMS)
        chosen = Textbook(variogram)
    elif variogram is not None:
        raise InputError(
            f"--method {name} does not use --variogram. Leave it out, or use --method pykrige."
        )
    if margin is None:
        margin = 0.0 if has_area else DEFAULT_MARGIN_M
    return Settings(
        parse_length(spacing, "--spacing"),
        parse_length(margin, "--margin", allow_zero=True),
        chosen,
        name,
        choose("--drift", drift, DRIFTS),
        variogram,
    )


def _choose_method(method: str | Gridder) -> tuple[Method, str]:
    if isinstance(method, type):
        raise InputError(f"The method is a class. Give an object of it: {method.__name__}().")
    if isinstance(method, Gridder):
        return (outside := Outside(method)), outside.name
    if not isinstance(method, str):
        raise InputError(
            f"The method cannot be of type {type(method).__name__}. Give one of "
            f"{', '.join(METHODS)}, or an object with fit and predict, as Verde's gridders have."
        )
    return METHODS[choose("--method", method, METHODS)], method
