"""The picture of which map of a bundle serves where."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from asfmap.gis import styles
from asfmap.maps.dataset import basis_of
from asfmap.maps.handover import Coverage, choose_map
from asfmap.physics.coast import Box
from asfmap.report.figures import WIDTH_IN, Chart

_MAP_BORDER_M = 3000.0
_PIXELS = 500
_PANEL_IN = 6.5
_MOST_PANELS = 18  # each takes a million pixels
_MOST_LABELS = 16  # of maps, which fill a legend as high as its panel


def who_serves_where(
    coasts: Sequence[list[xr.Dataset]], land_in: Callable[[Box], np.ndarray]
) -> Figure:
    """A panel for each stretch of coast, with each map's water in a colour of its own."""
    title = "The map that a receiver starts with, if it has every station's corrections"
    groups = coasts
    if len(coasts) > _MOST_PANELS:
        groups = sorted(coasts, key=len, reverse=True)[:_MOST_PANELS]
        title += f"\nOf {len(coasts)} stretches of coast, the {_MOST_PANELS} with the most maps"
    across = int(np.ceil(np.sqrt(len(groups) / 2)))
    down = -(-len(groups) // across)
    figure = Figure(figsize=(WIDTH_IN * across, _PANEL_IN * down), dpi=120, layout="constrained")
    for number, group in enumerate(groups, 1):
        chart = Chart.around(group, _MAP_BORDER_M, land_in)
        _draw_panel(figure.add_subplot(down, across, number), chart, group)
    figure.suptitle(title)
    return figure


def _draw_panel(axes: Axes, chart: Chart, maps: list[xr.Dataset]) -> None:
    west, south, east, north = chart.box
    middles = (np.arange(_PIXELS) + 0.5) / _PIXELS
    lon, lat = np.meshgrid(west + (east - west) * middles, south + (north - south) * middles)
    chosen = choose_map([*map(Coverage, maps)], [lat, lon])
    colours = [to_rgba(styles.SERIES[k % len(styles.SERIES)], 0.5) for k in range(len(maps))]
    image = np.array([*colours, (1, 1, 1, 0)])[chosen.reshape(lat.shape)]
    axes.imshow(image, origin="lower", extent=(west, east, south, north), interpolation="nearest")
    chart.draw(axes, "black")
    handles: list[Patch | Line2D] = []
    stations = {}
    for k, (dataset, colour) in enumerate(zip(maps, colours, strict=True)):
        station, name = basis_of(dataset).reference, str(dataset.attrs["name"])
        label = f"map {dataset.attrs['map_id']}, " + (
            f"station {station.id}" if station else "no station"
        )
        if name.isascii() and name.isprintable():  # the font lacks most other letters
            label += f"\n{name[:30]}"
        if len(maps) <= _MOST_LABELS:
            handles.append(Patch(color=colour, label=label))
        if station:
            stations[station.id] = chart.lon(station.lon), station.lat
        if len(maps) > len(styles.SERIES) and (own := chosen == k).any():  # colours repeat
            at = np.median(lon.ravel()[own]), np.median(lat.ravel()[own])
            axes.annotate(str(dataset.attrs["map_id"]), at, ha="center", weight="bold", zorder=5)
    for id, place in stations.items():
        axes.annotate(str(id), place, (6, 3), textcoords="offset points", zorder=5)
    handles += [
        Line2D([], [], color="black", linestyle="--", label="surveyed water"),
        Line2D([], [], color="black", marker="^", mfc="white", ls="", label="reference station"),
    ]
    legend = axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
