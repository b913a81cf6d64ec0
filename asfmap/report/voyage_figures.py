"""The figures of an assessment."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from asfmap.assessment.integrity import WORST_M
from asfmap.gis import styles
from asfmap.report.figures import (
    WIDTH_IN,
    Chart,
    colour_bar,
    limit_line,
    new_figure,
    norm_of,
    time_axis,
)
from asfmap.report.templating import thin
from asfmap.results.of_receivers import HandoverFacts

_PLAIN = ticker.StrMethodFormatter("{x:g}")
_LEAST_M = 0.5  # where the logarithmic axes start


def distribution(epochs: pd.DataFrame, corrected: bool, limit_m: float) -> Figure:
    """The cumulative distribution of the error in each zone."""
    figure, (axes,) = new_figure(4.2, right_in=3.0)
    scored = epochs[epochs["outcome"].isin(["surveyed", "beyond"])]
    curves = [(scored["error_without_map_m"], "no map", "grey", "-")]
    for zone, colour in (("beyond", styles.VERMILION), ("surveyed", styles.BLUE)):
        part = scored[scored["outcome"] == zone]
        if corrected:
            curves.append(
                (part["error_without_correction_m"], f"{zone}, no correction", colour, "--")
            )
        curves.append((part["error_m"], zone, colour, "-"))
    share = np.linspace(0, 1, 501)
    for errors_m, label, colour, style in reversed(curves):
        if errors_m.count():
            label = f"{label}: {errors_m.quantile(0.95):.1f} m"
            axes.plot(errors_m.quantile(share), 100 * share, style, color=colour, label=label)
    limit_line(axes, limit_m, vertical=True)
    axes.axhline(95, color="grey", lw=0.5)
    axes.set(xscale="log", xlim=(_LEAST_M, 2000), ylim=(0, 100.5), yticks=[0, 25, 50, 75, 95])
    axes.set(xlabel="Position error (m)", ylabel="Epochs with a smaller error (%)")
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.legend(title="95% error", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def over_time(epochs: pd.DataFrame, limit_m: float, handovers: list[HandoverFacts]) -> Figure:
    """The error at each epoch, with the surveyed spans and the unscored epochs marked."""
    figure, (axes,) = new_figure(3.6)
    shown = thin(epochs)
    scored = shown[shown["outcome"].isin(["surveyed", "beyond"])]
    # A lost epoch does not end a span.
    inside = (scored["outcome"] == "surveyed").reindex(
        shown.index, method="ffill", fill_value=False
    )
    axes.fill_between(
        shown["time"], 0, 1, where=inside, transform=axes.get_xaxis_transform(),
        color=styles.SKY, alpha=0.25, lw=0, label="surveyed water",
    )  # fmt: skip
    axes.plot(
        scored["time"],
        scored["error_m"].clip(_LEAST_M),
        ".",
        ms=2,
        color=styles.BLUE,
        label="error",
    )
    axes.plot(
        shown["time"], shown["protection_m"], color=styles.GREEN, lw=0.8, label="protection level"
    )
    marks = (("no_solution", styles.VERMILION), ("off_map", "grey"), ("no_gnss", styles.ORANGE))
    for outcome, colour in marks:
        times = thin(epochs[epochs["outcome"] == outcome])["time"]
        if len(times):
            label = outcome.replace("_", " ").replace("gnss", "GNSS")
            axes.plot(
                times,
                np.full(len(times), 0.97),
                "|",
                color=colour,
                label=label,
                transform=axes.get_xaxis_transform(),
            )
    limit_line(axes, limit_m)
    if handovers:
        axes.vlines(
            [np.datetime64(each["time"].removesuffix("Z")) for each in handovers], 0, 1,
            transform=axes.get_xaxis_transform(), color=styles.PURPLE, lw=2, label="handover",
        )  # fmt: skip
    top_m = 2 * np.max(scored[["error_m", "protection_m"]].to_numpy(), initial=2 * limit_m)
    axes.set(yscale="log", ylim=(_LEAST_M, top_m), ylabel="Position error (m)")
    axes.yaxis.set_major_formatter(_PLAIN)
    time_axis(axes)
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=8,
        frameon=False,
        markerscale=2,
        columnspacing=1,
        fontsize=9,
    )
    return figure


def track(
    chart: Chart, epochs: pd.DataFrame, limit_m: float, handovers: list[HandoverFacts]
) -> Figure:
    """The GNSS track, coloured by the error of the eLoran fix."""
    figure, axes = chart.new_figure(width_in=WIDTH_IN)
    chart.draw(axes, "black")
    shown = thin(epochs.dropna(subset="lat"))
    axes.plot(chart.lon(shown["lon"]), shown["lat"], ".", ms=7, color="grey", zorder=4)
    scored = shown[shown["outcome"].isin(["surveyed", "beyond"])]
    scored = scored.sort_values("error_m")  # the worst on top, where dots overlap
    ramp = styles.ramp_about(limit_m)
    dots = axes.scatter(
        chart.lon(scored["lon"]), scored["lat"], 9, scored["error_m"].clip(_LEAST_M).to_numpy(),
        cmap=ramp.name, norm=norm_of(ramp), linewidths=0, zorder=5,
    )  # fmt: skip
    for number, each in enumerate(handovers, 1):
        at = chart.lon(each["lon"]), each["lat"]
        axes.plot(*at, "o", ms=14, mfc="none", color="black", zorder=6)
        axes.annotate(str(number), at, (9, 7), textcoords="offset points", zorder=6)
    colour_bar(axes, dots, ramp, "Position error (m)")
    return figure


def integrity(epochs: pd.DataFrame, alert_limit_m: float) -> Figure:
    """Each fix's error against its protection level."""
    figure, (axes,) = new_figure(5.2, right_in=4.6)
    scored = epochs[epochs["outcome"].isin(["surveyed", "beyond"])]
    top_m = 2 * np.max(scored[["error_m", "protection_m"]].to_numpy(), initial=2 * alert_limit_m)
    refused = scored["misfit"] > 0
    misleading = (scored["error_m"] > scored["protection_m"]) & (scored["protection_m"] < WORST_M)
    available = scored["protection_m"] <= alert_limit_m
    for chosen, label, colour, marker in (
        (~misleading & available, "bounded, and available", styles.BLUE, "."),
        (~misleading & ~available & ~refused, "bounded, but not available", styles.ORANGE, "."),
        (refused, "refused as a misfit", styles.PURPLE, "."),
        (misleading, "misleading", styles.VERMILION, "x"),
    ):
        part = thin(scored[chosen])
        axes.plot(
            part["error_m"].clip(_LEAST_M),
            part["protection_m"],
            marker,
            ms=4,
            color=colour,
            label=f"{label}: {chosen.sum():,}",
        )
    axes.plot(
        [_LEAST_M, top_m], [_LEAST_M, top_m], color="black", lw=1, label="error = protection level"
    )
    for draw in (axes.axvline, axes.axhline):
        line = draw(alert_limit_m, color="black", linestyle=":")
    line.set_label(f"alert limit, {alert_limit_m:g} m")
    axes.set(xscale="log", yscale="log", xlim=(_LEAST_M, top_m), ylim=(_LEAST_M, top_m))
    axes.set(xlabel="Position error (m)", ylabel="Protection level (m)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_PLAIN)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, markerscale=2)
    return figure
