"""``live.html``. Its pictures are SVG, which is quick to make and takes the night's colours."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any, Protocol

import numpy as np
import shapely
import xarray as xr

from asfmap.aboard.gaps import NO_LOG, Gap
from asfmap.aboard.recent import State
from asfmap.gis.shapes import outline
from asfmap.maps.dataset import box_of, grid_of, surveyed_for_a_fix
from asfmap.physics.coast import Box, clip, polygon_parts
from asfmap.physics.geodesy import metres_per_degree, range_and_bearing, wrap_longitude
from asfmap.report.templating import templates
from asfmap.results.of_maps import PlannedLine
from asfmap.results.of_surveys import WatchResult
from asfmap.samples.disturbance import Disturbance
from asfmap.samples.epochs import runs

_UNITS = 1000  # along the chart's longer side
_BORDER_M = 1500.0
_WIDEST = 1.6  # of the chart, as the ratio of its sides
_NAUTICAL_MILE_M = 1852.0
_SCALE_MILES = (0.5, 1, 2, 5, 10, 20, 50, 100)
_LEAST_SPAN = {
    "asf_us": 0.1,
    "snr_db": 10.0,
}  # of a strip, so that noise does not look like trouble
_STATE_WORDS = {
    State.GOOD: "good",
    State.WEAK: "weak",
    State.NOT_HEARD: "not heard",
    State.FROZEN: "frozen",
    State.JUMPED: "jumped",
    State.POOR_FIX: "no RTK",
    State.NO_DATA: "no data",
}
_CAUSE_WORDS = {
    NO_LOG: "no eLoran log",
    "position_quality": "no RTK",
    "bad_stretch": "a jump",
    "cycle_slip": "a jump",
    "low_snr": "weak signal",
    "no_correction": "no station data",
}


class Mapped(Protocol):
    """What the chart shows of a map."""

    @property
    def dataset(self) -> xr.Dataset: ...
    @property
    def land(self) -> np.ndarray: ...
    @property
    def disturbances(self) -> list[Disturbance]: ...
    @property
    def gaps(self) -> list[Gap]: ...


def live_page(
    state: WatchResult, lines: list[np.ndarray], made: Mapped | None, accuracy_m: float
) -> str:
    """The page, from the content of ``live.json``, the tracks, and the last map."""
    line, steering = state["map"]["next_line"] if state["map"] else None, {}
    if line:
        length_m, course_deg = range_and_bearing(*line["start"], *line["end"])
        steering = {
            "course_deg": round(float(course_deg)) % 360,
            "miles": length_m / _NAUTICAL_MILE_M,
        }
    script = (resources.files("asfmap.report") / "templates" / "live.js").read_text("utf-8")
    return templates.get_template("live.html").render(
        **state,
        script=script,
        script_hash=f"sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}",
        accuracy_m=accuracy_m,
        line={**line, **steering} if line else None,
        chart=_chart(lines, made, line, accuracy_m) if lines else None,
        spells=_spells,
        curve=_curve,
        position=_position,
        words=_STATE_WORDS,
        cause=lambda flag: _CAUSE_WORDS.get(flag, flag.replace("_", " ")),
    )


def _spells(states: list[str]) -> list[tuple[int, int, str]]:
    """The start, length and state of each spell that is not good."""
    parts = (part for part in runs(np.array(states)) if states[part.start] != State.GOOD)
    return [(part.start, part.stop - part.start, states[part.start]) for part in parts]


def _curve(figures: Mapping[str, Any], key: str) -> dict[str, Any]:
    """A series as a path 100 high, with its least, greatest and last value."""
    values = np.array(figures[key], float)
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return {"path": "", "low": None, "high": None, "last": None}
    low, high = values[known].min(), values[known].max()
    y = 50 - 84 * (values[known] - (low + high) / 2) / max(high - low, _LEAST_SPAN[key])
    moves = np.where(np.diff(known, prepend=-9) > 3, "M", "L")
    path = "".join(f"{m}{x + 0.5} {v:.1f}" for m, x, v in zip(moves, known, y, strict=True))
    return {"path": path, "low": low, "high": high, "last": figures[key][-1]}


def _position(lat: float, lon: float) -> str:
    """Degrees and minutes, as on a bridge.

    >>> _position(-36.99999, 5.5)
    '37°00.00′S 005°30.00′E'
    """
    parts = []
    for degrees, width, signs in ((lat, 2, "NS"), (lon, 3, "EW")):
        whole, hundredths = divmod(round(abs(degrees) * 6000), 6000)
        parts.append(f"{whole:0{width}}°{hundredths / 100:05.2f}′{signs[int(degrees < 0)]}")
    return " ".join(parts)


class _Plot:
    """From degrees to the chart's own units, with north up."""

    def __init__(self, box: Box) -> None:
        self._lat, self._lon = (box.south + box.north) / 2, (box.west + box.east) / 2
        lat_m, lon_m = map(float, metres_per_degree(self._lat))
        sides_m = np.array([(box.east - box.west) * lon_m, (box.north - box.south) * lat_m])
        sides_m = np.maximum(sides_m, sides_m[::-1] / [1, _WIDEST])
        self.per_m = _UNITS / sides_m.max()
        self.size, self._per_degree = sides_m * self.per_m, np.array([lon_m, -lat_m]) * self.per_m
        east, north = np.abs(self.size / self._per_degree) / 2
        self.box = Box(self._lon - east, self._lat - north, self._lon + east, self._lat + north)

    def points(self, lon_lat: np.ndarray) -> np.ndarray:
        offsets = np.c_[wrap_longitude(lon_lat[:, 0] - self._lon), lon_lat[:, 1] - self._lat]
        return offsets * self._per_degree + self.size / 2

    def lines(self, lines: Sequence[np.ndarray]) -> str:
        """A path through each array of longitudes and latitudes, in columns."""
        drawn = (shapely.linestrings(self.points(each)) for each in lines if len(each) > 1)
        simple = (shapely.simplify(each, 0.4, preserve_topology=False) for each in drawn)
        return "".join(
            "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in shapely.get_coordinates(each))
            for each in simple
        )

    def areas(self, polygons: np.ndarray) -> str:
        rings = shapely.get_rings(clip(polygon_parts(polygons), self.box))
        return self.lines([shapely.get_coordinates(ring) for ring in rings])


def _chart(
    lines: list[np.ndarray], made: Mapped | None, line: PlannedLine | None, accuracy_m: float
) -> dict[str, Any]:
    lat, lon = np.hstack(lines)
    box = Box.around(lat, lon, _BORDER_M)
    plot = _Plot(box.joined(box_of(made.dataset)) if made else box)
    miles = [m for m in _SCALE_MILES if m * _NAUTICAL_MILE_M * plot.per_m < _UNITS / 4] or [0.2]
    tracks = [each[::-1].T for each in lines]
    chart: dict[str, Any] = {
        "size": plot.size.round(1),
        "earlier": plot.lines(tracks[:-1]),
        "track": plot.lines(tracks[-1:]),
        "ship": plot.points(tracks[-1][-1:])[0].round(1),
        "scale_miles": miles[-1],
        "scale": round(miles[-1] * _NAUTICAL_MILE_M * plot.per_m, 1),
    }
    if not made:
        return chart
    grid, dataset = grid_of(made.dataset), made.dataset
    surveyed = good = outline(grid, surveyed_for_a_fix(dataset))
    if "accuracy" in dataset:
        good = outline(grid, -dataset["accuracy"].values, -accuracy_m)
    ends = np.array([line["start"], line["end"]])[:, ::-1] if line else np.empty((0, 2))
    centres = shapely.get_coordinates([each.area.centroid for each in made.disturbances])
    return chart | {
        "land": plot.areas(made.land),
        "surveyed": plot.areas(surveyed),
        "good": plot.areas(good),
        "disturbed": plot.areas(np.array([each.area for each in made.disturbances], object)),
        "marks": plot.points(centres).round(1),
        "again": plot.lines([np.c_[gap.lon, gap.lat] for gap in made.gaps]),
        "next": plot.lines([ends]),
        "ends": plot.points(ends).round(1),
    }
