"""The figures of a map's report."""

import math
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.figure import Figure

from asfmap.findings import Finding, Place, Severity
from asfmap.gis import styles
from asfmap.maps.dataset import basis_of, box_of, water_nodes
from asfmap.report.figures import HALF_IN, Chart, embed, new_figure
from asfmap.report.templating import MOST_LISTED, thin
from asfmap.service import ServiceLevel
from asfmap.units import HOUR_S, NOTICEABLE_US

_BETWEEN_OUTINGS = 0.1  # of the longest one
_BREAK_H = 1.0  # a longer gap in the station's log is cut out of the time axis


def draw_map(
    dataset: xr.Dataset,
    background: tuple[np.ndarray, list[shapely.Geometry], list[shapely.Geometry]],
    places: list[tuple[int, Finding, Place]],
    rejected_places: dict[str, pd.DataFrame] | None,
    logs: tuple[pd.DataFrame | None, pd.DataFrame, list[str]] | None,
    variograms: dict[str, Any],
) -> dict[str, Any]:
    """The report's pictures. `background` has the land, the tracks and the disturbances.

    `logs` has the ship's clock, the station's temporal ASF and the transmitters that were logged.
    """
    ids, service = basis_of(dataset).ids, ServiceLevel.from_attributes(dataset.attrs)
    chart, water = (
        Chart([dataset], box_of(dataset), *background),
        water_nodes(dataset, background[0]),
    )
    figures: dict[str, Any] = {
        "maps": {
            id: [
                embed(nodes(chart, dataset.sel(transmitter=id), name, water))
                for name in ("asf", "sigma")
            ]
            for id in ids
        },
    }
    for name, limit_m, label in (
        ("accuracy", service.accuracy_m, "Predicted 95% position error (m)"),
        ("protection", service.alert_limit_m, "Predicted protection level (m)"),
    ):
        figures[name] = name in dataset and embed(
            against_limit(chart, dataset[name], limit_m, label)
        )
    figures["findings"] = bool(places) and embed(findings(chart, places, MOST_LISTED))
    if rejected_places is not None:
        figures["rejected"] = embed(rejected(chart, rejected_places))
    if logs:
        clocks, temporal, logged = logs
        figures["clock"] = clocks is not None and embed(clock(clocks))
        figures["weather"] = {id: embed(weather(temporal, id)) for id in logged if len(temporal)}
    figures["variograms"] = {id: embed(variogram(each)) for id, each in variograms.items()}
    return figures


def warm_up() -> None:
    """Load the fonts and the image writer."""
    embed(variogram({"distance_m": [1], "measured_ns2": [1], "fitted_ns2": [1]}))


def nodes(chart: Chart, layer: xr.Dataset, name: str, water: np.ndarray) -> Figure:
    """One transmitter's ``asf`` or ``sigma``, with colours that suit its nodes in `water`."""
    scale, label = (1, "ASF (µs)") if name == "asf" else (1000, "Sigma (ns)")
    values = scale * layer[name].values
    if name == "sigma" and layer.attrs.get("position_only"):  # the common part would hide the rest
        from asfmap.maps.sigma import Sigma  # it loads the gridding, which is slow

        values, label = scale * Sigma.of(layer).own_us, "Differential sigma (ns)"
    ramp = styles.ramp_for(name, np.where(water, values, np.nan))
    return chart.of_nodes(values, ramp, label, "white" if name == "asf" else "black")[0]


def change(
    chart: Chart,
    dataset: xr.Dataset,
    change_us: np.ndarray,
    significant: np.ndarray,
    among_us: list[np.ndarray],
) -> Figure:
    """The difference of two maps, hatched where it is more than their sigmas explain.

    Its colours have a scale that suits all changes `among_us`, so that a small one looks small.
    """
    change_ns = 1000 * change_us
    reaches_ns = (styles.ramp_for("difference", 1000 * each).high for each in among_us)
    reach_ns = max(*reaches_ns, 1000 * NOTICEABLE_US)
    ramp = styles.Ramp("RdBu_r", -reach_ns, reach_ns)
    figure, axes = chart.of_nodes(change_ns, ramp, "Change (ns)", "black")
    if significant.any():
        at = dataset["lon"], dataset["lat"]
        axes.contourf(*at, significant, [0.5, 1.5], colors="none", hatches=["//"], zorder=1)
    return figure


def against_limit(chart: Chart, values_m: xr.DataArray, limit_m: float, label: str) -> Figure:
    """The predicted position error or protection level, and where it reaches its limit."""
    figure, axes = chart.of_nodes(values_m.values, styles.ramp_about(limit_m), label, "grey")
    if values_m.min() < limit_m < values_m.max():
        axes.contour(
            values_m["lon"], values_m["lat"], values_m, [limit_m], colors="black", zorder=1
        )
    return figure


def findings(chart: Chart, places: list[tuple[int, Finding, Place]], most_numbered: int) -> Figure:
    """Where each finding was made. Places that fall together share one label."""
    figure, axes = chart.new_figure(right_in=0.2)
    chart.draw(axes, "grey")
    labels: dict[tuple[float, float], list[str]] = {}
    near_deg = (chart.box.east - chart.box.west) / 40
    for number, finding, place in places[::-1]:
        colour = styles.VERMILION if finding.severity > Severity.NOTE else styles.SKY
        at = float(chart.lon(place.lon)), place.lat or 0.0
        axes.plot(*at, "o", color=colour, markeredgecolor="black", markersize=7, zorder=5)
        if number <= most_numbered:
            at = next((other for other in labels if math.dist(at, other) < near_deg), at)
            labels.setdefault(at, []).insert(0, str(number))
    for at, numbers in labels.items():
        axes.annotate(
            ", ".join(numbers), at, (5, 5), textcoords="offset points", zorder=6, fontsize=9
        )
    return figure


def clock(table: pd.DataFrame) -> Figure:
    """The ship's clock against time, one outing after the other."""
    figure, (axes,) = new_figure(3.1)
    start_h, ticks = 0.0, {}
    for number, (_, outing) in enumerate(thin(table).groupby("track", observed=True), start=1):
        hours = start_h + outing["elapsed_s"].to_numpy() / HOUR_S
        clock_ns, sigma_ns = 1000 * outing[["clock_us", "sigma_us"]].to_numpy().T
        axes.fill_between(
            hours, clock_ns - sigma_ns, clock_ns + sigma_ns, color=styles.SKY, alpha=0.35, lw=0
        )
        axes.plot(hours, clock_ns, color=styles.BLUE)
        began = outing["time"].iloc[0]
        ticks[start_h] = f"no. {number}" if pd.isna(began) else f"{began:%Y-%m-%d\n%H:%M}"
        start_h = hours[-1] + _BETWEEN_OUTINGS * table["elapsed_s"].max() / HOUR_S
    shown = [list(ticks)[k] for k in _apart(list(ticks), start_h / 11)]
    axes.set_xticks(shown, [ticks[at] for at in shown], fontsize=8, ha="left")
    axes.axhline(0, color="grey", lw=0.5)
    sailed_h = table.groupby("track", observed=True)["elapsed_s"].max().sum() / HOUR_S
    axes.set(
        xlabel=f"Time (UTC): {sailed_h:.1f} h, with gaps shortened", ylabel="Ship's clock (ns)"
    )
    return figure


def variogram(points: dict[str, list[float]]) -> Figure:
    """The measured variogram, and what the fitted model expects of it."""
    figure, (axes,) = new_figure(3.1, width_in=HALF_IN)
    distance_km = np.divide(points["distance_m"], 1000)
    axes.plot(distance_km, points["measured_ns2"], "o", color=styles.BLUE, label="measured")
    axes.plot(
        distance_km, points["fitted_ns2"], color=styles.VERMILION, label="expected by the fit"
    )
    axes.set(xlabel="Distance (km)", ylabel="Semivariance (ns²)", xlim=(0, None))
    axes.set_ylim(0, 1.15 * max([*points["measured_ns2"], *points["fitted_ns2"], 1]))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2, frameon=False)
    return figure


def rejected(chart: Chart, places: dict[str, pd.DataFrame]) -> Figure:
    """Where samples were rejected, by cause."""
    figure, axes = chart.new_figure(right_in=1.9, width_in=1.2 * HALF_IN)
    chart.draw(axes, "grey")
    for index, (flag, points) in enumerate(places.items()):
        marker, colour = "os^"[index % 3], styles.SERIES[(index + index // 6) % 6]
        lon = chart.lon(points["lon"])
        axes.plot(lon, points["lat"], marker, color=colour, ms=3, label=flag, zorder=4)
    if places:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=2)
    return figure


def weather(temporal: pd.DataFrame, id: str) -> Figure:
    """The station's temporal ASF, with its correction."""
    figure, (axes,) = new_figure(3.3, right_in=0.4, width_in=HALF_IN)
    temporal = thin(temporal)
    step_h = (temporal["time"].diff() / pd.Timedelta("1h")).fillna(0).to_numpy()
    breaks = np.flatnonzero(step_h > _BREAK_H)
    hours = np.minimum(step_h, _BREAK_H).cumsum()
    temporal_ns, correction_ns = (
        1000 * temporal[f"{name}_{id}"].to_numpy() for name in ("temporal", "correction")
    )
    axes.plot(hours, temporal_ns, ".", ms=1, color=styles.SKY, label="temporal ASF")
    line = np.insert([hours, correction_ns], breaks, np.nan, axis=1)
    axes.plot(*line, color="black", lw=1, label="correction")
    evenly = temporal["time"].iloc[hours.searchsorted(np.linspace(0, hours[-1], 9)[1::2])]
    ticks = temporal["time"].searchsorted(evenly.dt.round("h" if hours[-1] > 8 else "5min"))
    ticks = np.minimum(ticks, len(hours) - 1)
    ticks = ticks[_apart(hours[ticks].tolist(), hours[-1] / 5)]
    labels = temporal["time"].iloc[ticks].dt.strftime("%H:%M\n%Y-%m-%d")
    axes.set_xticks(hours[ticks], labels, fontsize=8)
    axes.set(
        xlabel=f"Time (UTC): {hours[-1]:.1f} h, with gaps shortened", ylabel="Temporal ASF (ns)"
    )
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2, frameon=False, markerscale=8
    )
    return figure


def _apart(places: list[float], least: float) -> list[int]:
    """Which of some rising places get a label, so that no two labels overlap."""
    chosen = [0]
    for k, at in enumerate(places):
        if at - places[chosen[-1]] > least:
            chosen.append(k)
    return chosen
