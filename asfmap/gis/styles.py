"""How each kind of layer is coloured, alike in QGIS and in the report."""

from dataclasses import dataclass

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from asfmap.storage.text import printable

LAND, SHORE = "#e4dfd3", "#6b665c"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, VERMILION, GREEN = "#0072b2", "#d55e00", "#009e73"
ORANGE, SKY, PURPLE = "#e69f00", "#56b4e9", "#cc79a7"
SERIES = (VERMILION, BLUE, GREEN, ORANGE, PURPLE, SKY)
# Even steps along Matplotlib's ramps, since Matplotlib itself takes half a second to import.
SHADES = {
    "viridis": "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725",
    "magma_r": "#fcfdbf #fec287 #fb8761 #e55064 #b5367a #812581 #4f127b #1c1044 #000004",
    "RdYlBu_r": "#313695 #5183bb #90c3dd #d4edf4 #fffebe #fed283 #f88c51 #dd3d2d #a50026",
    "RdBu_r": "#053061 #2a71b2 #6bacd1 #c2ddec #f7f6f6 #fbccb4 #e48066 #ba2832 #67001f",
}

templates = Environment(
    loader=PackageLoader("asfmap.gis"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    # XML 1.0 has no way to write a control character.
    finalize=lambda value: printable(value) if type(value) is str else value,
)


@dataclass(frozen=True)
class Ramp:
    """A colour-blind-safe ramp of Matplotlib's between two values."""

    name: str
    low: float
    high: float
    logarithmic: bool = False

    @property
    def stops(self) -> list[tuple[float, str]]:
        """Values and their colours, evenly along the ramp."""
        shades = SHADES[self.name].split()
        values = (np.geomspace if self.logarithmic else np.linspace)(
            self.low, self.high, len(shades)
        )
        return list(zip(values.tolist(), shades, strict=True))


def ramp_about(limit_m: float) -> Ramp:
    """The ramp for distances, which turns from blue to red at a limit."""
    return Ramp("RdYlBu_r", limit_m / 4, limit_m * 4, logarithmic=True)


def ramp_for(kind: str, values: np.ndarray) -> Ramp:
    """The ramp for ``asf``, ``sigma`` or ``difference`` in µs."""
    finite = values[np.isfinite(values)].astype(float)
    low, high = np.percentile(finite, [0.5, 99.5]).tolist() if len(finite) else (1e-3, 1e-3)
    if kind == "sigma":
        return Ramp("magma_r", low, max(high, 2 * low), logarithmic=True)
    if kind == "difference":
        return Ramp("RdBu_r", -(reach := max(-low, high, 1e-3)), reach)
    pad = max(0.002 - (high - low), 0) / 2
    return Ramp("viridis", low - pad, high + pad)
