"""The pages' figures. Users' text stays out of them: Matplotlib lacks most scripts' letters."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce

import numpy as np
import shapely
import xarray as xr
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from asfmap.gis import styles
from asfmap.gis.shapes import outline
from asfmap.maps.dataset import basis_of, box_of, grid_of, surveyed_for_a_fix
from asfmap.physics.coast import Box, clip, polygon_parts
from asfmap.physics.geodesy import metres_per_degree, wrap_longitude
from asfmap.survey.coastline import CREDIT
from asfmap.units import format_length

WIDTH_IN, _DPI = 10.0, 120
HALF_IN = 5.0  # two such figures stand side by side on a page, and one below the other on a phone
_LEFT_IN, _BOTTOM_IN, _TOP_IN = 0.85, 0.65, 0.35


def new_figure(
    height_in: float,
    columns: int = 1,
    *,
    right_in: float = 0.2,
    gap_in: float = 0.9,
    width_in: float = WIDTH_IN,
) -> tuple[Figure, list[Axes]]:
    """A figure with a row of panels and room to their right and between.

    The margins are fixed, since Matplotlib's own layout would double the time of a report.
    """
    figure = Figure(figsize=(width_in, height_in), dpi=_DPI)
    panel_in = (width_in - _LEFT_IN - right_in - gap_in * (columns - 1)) / columns
    bottom, height = _BOTTOM_IN / height_in, 1 - (_BOTTOM_IN + _TOP_IN) / height_in
    lefts_in = _LEFT_IN + (panel_in + gap_in) * np.arange(columns)
    boxes = [(left_in / width_in, bottom, panel_in / width_in, height) for left_in in lefts_in]
    return figure, [figure.add_axes(box) for box in boxes]


def embed(figure: Figure) -> str:
    """The figure as a data URL."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 3}
    )
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def time_axis(axes: Axes) -> None:
    """Label an axis of times briefly."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    axes.set_xlabel("Time (UTC)")


class _DrawnOnce(Artist):
    """Parts of a figure that are the same each time it is saved. Their text is slow to draw."""

    def __init__(self, parts: list[Artist]) -> None:
        super().__init__()
        self._parts, self._pixels = parts, np.empty(0)
        self.set_zorder(max(part.zorder for part in parts))
        for part in parts:
            part.set_visible(False)

    def draw(self, renderer: RendererBase) -> None:
        if not self._pixels.size:
            own = RendererAgg(*renderer.get_canvas_width_height(), _DPI)
            for part in self._parts:
                part.set_visible(True)
                part.draw(own)
                part.set_visible(False)
            self._pixels = np.asarray(own.buffer_rgba())[::-1].copy()
        renderer.draw_image(renderer.new_gc(), 0, 0, self._pixels)


class Chart:
    """The background that a map's panels share: land, tracks and the edge of surveyed water."""

    def __init__(
        self,
        maps: Sequence[xr.Dataset],
        box: Box,
        land: np.ndarray,
        tracks: list[shapely.Geometry],
        disturbed: Sequence[shapely.Geometry] = (),
    ) -> None:
        """Node values that are drawn on it are those of the first map."""
        self._grid, self.box = grid_of(maps[0]), box
        self._stations = [station for each in maps if (station := basis_of(each).reference)]
        self._aspect = 1 / np.cos(np.radians((box.south + box.north) / 2))
        pixel_deg = max(box.east - box.west, box.north - box.south) / 1000
        land = shapely.simplify(land, pixel_deg, preserve_topology=False)
        self._land = _path(land[~shapely.is_empty(land)])
        lines = shapely.get_parts(shapely.simplify(np.array(tracks, dtype=object), pixel_deg))
        self._tracks = [shapely.get_coordinates(line) for line in lines]
        self._disturbed = _path(clip(polygon_parts(np.array(disturbed, object)), box))
        self._surveyed = _path(np.concatenate([self._surveyed_water(each) for each in maps]))

    @classmethod
    def around(
        cls, maps: Sequence[xr.Dataset], margin_m: float, land_in: Callable[[Box], np.ndarray]
    ) -> "Chart":
        """The chart of some maps."""
        box = reduce(Box.joined, (box_of(each, margin_m) for each in maps))
        return cls(maps, box, land_in(box), [])

    def _surveyed_water(self, dataset: xr.Dataset) -> np.ndarray:
        grid = grid_of(dataset)
        water = shapely.get_parts(outline(grid, surveyed_for_a_fix(dataset)))
        turns_deg = float(self.lon(grid.centre[1])) - grid.centre[1]
        return shapely.transform(water, partial(np.add, [turns_deg, 0.0]))

    def new_figure(self, right_in: float = 1.0, width_in: float = HALF_IN) -> tuple[Figure, Axes]:
        """A figure for one map, with room for a scale or a legend."""
        west, south, east, north = self.box
        shape = self._aspect * (north - south) / (east - west)
        height_in = float(np.clip((width_in - _LEFT_IN - right_in) * shape, 1.6, 4.8))
        figure, (axes,) = new_figure(
            height_in + _BOTTOM_IN + _TOP_IN, right_in=right_in, width_in=width_in
        )
        return figure, axes

    def draw(self, axes: Axes, edge: str = "white") -> PathPatch:
        """Draw the background over whatever is in the panel. It gives surveyed water's edge."""
        west, south, east, north = self.box
        axes.set(xlim=(west, east), ylim=(south, north), aspect=self._aspect)
        surveyed = PathPatch(self._surveyed, fill=False, edgecolor=edge, linestyle="--", zorder=2)
        axes.add_artist(surveyed)
        axes.add_artist(
            PathPatch(
                self._land, facecolor=styles.LAND, edgecolor=styles.SHORE, linewidth=0.4, zorder=2
            )
        )
        if np.size(self._land.vertices):
            axes.annotate(
                CREDIT, (1, 0), (-2, 2), xycoords="axes fraction", textcoords="offset points",
                ha="right", va="bottom", fontsize=6, zorder=5,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
            )  # fmt: skip
        tracks = LineCollection(self._tracks, colors="black", linewidths=0.3, alpha=0.6, zorder=3)
        axes.add_collection(tracks, autolim=False)
        axes.add_artist(
            PathPatch(self._disturbed, fill=False, edgecolor=styles.PURPLE, linewidth=1.5, zorder=4)
        )
        for station in self._stations:
            at = self.lon(station.lon), station.lat
            axes.plot(*at, "^", color="white", markeredgecolor="black", zorder=4)
        for axis, signs in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
            axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(partial(_degrees, signs))
        axes.tick_params(labelsize=9)
        self._draw_scale_bar(axes)
        return surveyed

    def _draw_scale_bar(self, axes: Axes) -> None:
        """It is right at the middle latitude."""
        west, south, east, north = self.box
        width_m = (east - west) * float(metres_per_degree((south + north) / 2)[1])
        power = 10 ** np.floor(np.log10(width_m / 3))
        length_m = max(digit * power for digit in (1, 2, 5) if digit * power <= width_m / 3)
        bar = AnchoredSizeBar(
            axes.transAxes, length_m / width_m, format_length(length_m), "upper left", pad=0.25,
            borderpad=0.3, size_vertical=0.008, fontproperties=FontProperties(size=9),
        )  # fmt: skip
        bar.patch.set(alpha=0.75, linewidth=0)
        axes.add_artist(bar).set_zorder(6)

    def of_nodes(
        self, values: np.ndarray, ramp: styles.Ramp, label: str, edge: str
    ) -> tuple[Figure, Axes]:
        """A figure of node values, interpolated as a receiver sees them.

        The next call changes the same figure, since to make its axes takes half of the time.
        """
        figure, axes, bar, surveyed = self._node_figure
        for contours in axes.findobj(ContourSet):
            contours.remove()
        with (image := axes.images[0]).callbacks.blocked():  # or each change redraws the scale
            image.set(array=values, cmap=ramp.name, norm=norm_of(ramp))
        image.changed()
        _label_scale(bar, ramp, label)
        surveyed.set_edgecolor(edge)
        return figure, axes

    @cached_property
    def _node_figure(self) -> tuple[Figure, Axes, Colorbar, PathPatch]:
        figure, axes = self.new_figure()
        grid = self._grid
        pad = np.array([-0.5, 0.5])
        extent = (
            *(grid.lon[[0, -1]] + pad * grid.lon_step),
            *(grid.lat[[0, -1]] + pad * grid.lat_step),
        )
        image = axes.imshow(
            np.zeros(grid.shape), origin="lower", extent=extent, interpolation="bilinear",
            interpolation_stage="data",
        )  # fmt: skip
        surveyed = self.draw(axes)
        axes.add_artist(_DrawnOnce([axes.xaxis, axes.yaxis, *axes.texts, *axes.artists]))
        return figure, axes, _new_scale(axes, image), surveyed

    def lon(self, lon: object) -> np.ndarray:
        """Longitudes as the chart counts them."""
        return wrap_longitude(np.asarray(lon), (self.box.west + self.box.east) / 2)


def norm_of(ramp: styles.Ramp) -> Normalize:
    """How values are placed along a ramp."""
    return (LogNorm if ramp.logarithmic else Normalize)(ramp.low, ramp.high)


def colour_bar(axes: Axes, drawn: ScalarMappable, ramp: styles.Ramp, label: str) -> None:
    """Put a scale with plain numbers beside a panel."""
    _label_scale(_new_scale(axes, drawn), ramp, label)


def _new_scale(axes: Axes, drawn: ScalarMappable) -> Colorbar:
    return axes.figure.colorbar(drawn, cax=axes.inset_axes((1.03, 0, 0.035, 1)), extend="both")


def _label_scale(bar: Colorbar, ramp: styles.Ramp, label: str) -> None:
    bar.set_label(label)
    if ramp.logarithmic:
        wide = ramp.high > 5 * ramp.low
        bar.locator = ticker.LogLocator(subs=(1, 2, 5)) if wide else ticker.MaxNLocator(5)
        bar.formatter = ticker.StrMethodFormatter("{x:g}")
        bar.minorticks_off()
    else:
        bar.formatter = ticker.ScalarFormatter(useOffset=False)


def limit_line(axes: Axes, limit_m: float, *, vertical: bool = False) -> None:
    """Mark the service limit."""
    draw = axes.axvline if vertical else axes.axhline
    draw(limit_m, color="black", linestyle=":", label=f"{limit_m:g} m")


def _degrees(signs: str, value: float, _: int) -> str:
    value = round(float(wrap_longitude(value)), 6)
    return f"{abs(value):.8g}°{signs[value < 0]}"


def _path(polygons: np.ndarray) -> Path:
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(polygons)))
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    return Path(vertices, np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO))
