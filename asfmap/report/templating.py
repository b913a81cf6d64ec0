"""The templates of the HTML pages, how they write numbers, and how much they show."""

import pandas as pd
from jinja2 import PackageLoader

from asfmap import __version__
from asfmap.gis import styles
from asfmap.maps.dataset import UNDATED
from asfmap.storage.toml_text import toml_value
from asfmap.survey.coastline import FULL_CREDIT
from asfmap.units import format_length

_MOST_DOTS = 20_000  # in a picture; more would not show, and only slow the drawing
MOST_LISTED = 30  # places of findings


def _number(value: float | None, decimals: int = 1, scale: float = 1) -> str:
    return "–" if value is None else f"{value * scale:,.{decimals}f}".replace("-", "−")


templates = styles.templates.overlay(loader=PackageLoader("asfmap.report"))
templates.filters = {
    **templates.filters,
    "number": _number,
    "metres": lambda length_m: f"{length_m:g} m",
    "length_m": format_length,
    "toml": toml_value,
    "dated": lambda date: "undated" if date == UNDATED else f"dated {date}",
}
templates.globals = {**templates.globals, "version": __version__, "credit": FULL_CREDIT}


def thin(table: pd.DataFrame) -> pd.DataFrame:
    """Evenly fewer rows, if there are more than a figure can show."""
    return table[:: 1 + len(table) // _MOST_DOTS]
