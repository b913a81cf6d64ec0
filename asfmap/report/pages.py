"""The HTML pages of `assess`, `station` and `diff`. Each is one file that needs no network."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from asfmap.assessment.compare import Change, Comparison
from asfmap.assessment.station_year import SENT_STEP_NS
from asfmap.maps.dataset import grid_of, identity_of
from asfmap.physics.coast import Box
from asfmap.physics.geodesy import wrap_longitude
from asfmap.report import map_figures, station_figures, voyage_figures
from asfmap.report.figures import Chart, embed
from asfmap.report.templating import MOST_LISTED, templates
from asfmap.results.of_maps import DiffResult
from asfmap.results.of_receivers import AssessResult
from asfmap.results.of_stations import StationResult
from asfmap.samples.station.history import Cells
from asfmap.samples.station.nominal import Nominal

_VOYAGE_MARGIN_M = 3000.0


def assessment_report(
    maps: list[xr.Dataset],
    epochs: pd.DataFrame,
    land_in: Callable[[Box], np.ndarray],
    result: AssessResult,
) -> str:
    """``assessment.html``."""
    sailed = epochs.dropna(subset="lat")
    lon = wrap_longitude(sailed["lon"], grid_of(maps[0]).centre[1])
    box = Box.around(sailed["lat"], lon, _VOYAGE_MARGIN_M)
    limit_m, handovers = result["service"]["accuracy_m"], result.get("handovers", [])
    chart = Chart(maps, box, land_in(box), [])
    figures = {
        "distribution": voyage_figures.distribution(epochs, result["corrected"], limit_m),
        "over_time": voyage_figures.over_time(epochs, limit_m, handovers),
        "integrity": voyage_figures.integrity(epochs, result["service"]["alert_limit_m"]),
        "track": voyage_figures.track(chart, epochs, limit_m, handovers),
    }
    return templates.get_template("assessment.html").render(
        **result, figures={name: embed(figure) for name, figure in figures.items()}
    )


def station_report(
    result: StationResult,
    cells: Cells,
    nominals: dict[str, Nominal],
    noise_us: pd.DataFrame,
    heard: dict[str, int],
) -> str:
    """``station.html``. `heard` has each transmitter's column, by its id."""
    figures = {}
    for id, k in heard.items():
        nominal, facts = nominals[id], result["transmitters"][id]
        steps = [each["time"] for each in result["steps"] if id in each["size_ns"]]
        has_errors = any(each["best_window_s"] for each in facts["updates"])
        drawn = {
            "over_time": station_figures.over_time(cells, k, nominal, steps),
            "seasons": station_figures.seasons(nominal),
            "day": None if nominal.daily_us is None else station_figures.day(nominal.daily_us),
            "noise": station_figures.noise(noise_us[k]) if facts["noise_ns"] else None,
            "updates": station_figures.updates(facts["updates"]) if has_errors else None,
        }
        figures[id] = {name: figure and embed(figure) for name, figure in drawn.items()}
    return templates.get_template("station.html").render(
        **result, figures=figures, sent_step_ns=SENT_STEP_NS, most_listed=MOST_LISTED
    )


def diff_report(
    maps: tuple[xr.Dataset, xr.Dataset],
    changes: Comparison,
    land_in: Callable[[Box], np.ndarray],
    result: DiffResult,
    warnings: list[str],
) -> str:
    """``diff.html``."""
    chart = Chart.around(maps[1:], 0, land_in)
    every = [*changes.differential.values(), *filter(None, [changes.common])]

    def drawn(change: Change) -> str:
        return embed(
            map_figures.change(chart, maps[1], *change, [each.values_us for each in every])
        )

    figures = {id: drawn(each) for id, each in changes.differential.items()}
    common = drawn(changes.common) if changes.common else None
    old, new = ({**identity_of(each), "verdict": each.attrs.get("verdict")} for each in maps)
    return templates.get_template("diff.html").render(
        **result, old=old, new=new, figures=figures, common_figure=common, warnings=warnings
    )
