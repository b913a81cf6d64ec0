"""``report.html``. This module does not import Matplotlib, which another process may run."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from asfmap.findings import Finding, numbered_places
from asfmap.report.templating import MOST_LISTED, templates, thin
from asfmap.samples.epochs import FLAG_NAMES
from asfmap.samples.sample_set import SampleSet
from asfmap.side_process import start_call

Pictures = Callable[[], dict[str, Any]]  # it waits for them, and gives their data URLs by name
_MOST_TRACKS = 500
_FLAG_MEANINGS = {
    "kept": "Used in the map",
    "not_heard": "The receiver gave no value",
    "no_position": "Outside the position log, or in a gap in it",
    "position_quality": "The GNSS fix was not good enough",
    "no_heading": "No heading for the lever arm or the heading error",
    "near_transmitter": "Too near the transmitter for the seawater model",
    "low_snr": "Weak signal, or interference",
    "out_of_range": "No possible ASF",
    "cycle_slip": "A jump that could not be repaired",
    "spike": "Far from the neighbouring values",
    "noisy": "A period with much more noise than usual",
    "no_correction": "The reference station had no good measurements",
    "excluded": "Flagged in the samples table itself",
    "fill_value": "A number that means no value, such as 0 or 99.9",
    "frozen": "The receiver repeated an old value",
    "stray_position": "The position is far from the rest of its track",
    "disturbed": "At a local disturbance, such as a bridge. Sigma covers it",
    "bad_stretch": "The values jumped away from their level for a while",
    "superseded": "Another outing is taken to be right there",
    "no_difference": "The clock is free, and too few other signals were heard",
}


def start_pictures(
    dataset: xr.Dataset,
    samples: SampleSet | None,
    tracks: dict[str, shapely.Geometry],
    land: np.ndarray,
    findings: Sequence[Finding],
    models: dict[str, dict[str, Any]],
) -> Pictures:
    """Start to draw the page's pictures."""
    disturbed = [each.area for each in samples.disturbances] if samples else []
    background = land, list(tracks.values()), disturbed
    rejected = _rejected_places(samples) if samples else None
    places = numbered_places(findings)
    logs = samples and (samples.account.clock, samples.account.temporal, samples.basis.ids)
    variograms = {id: model["variogram"] for id, model in models.items()}
    drawn = dataset, background, places, rejected, logs, variograms
    return start_call("asfmap.report.map_figures", "draw_map", *drawn)


def _rejected_places(samples: SampleSet) -> dict[str, pd.DataFrame]:
    """By flag, as many as a picture can show."""
    table, found = samples.measurements, {}
    for flag in FLAG_NAMES[1:]:
        flagged = np.any([table[f"flag_{id}"] == flag for id in samples.basis.ids], axis=0)
        if flagged.any() and len(points := table.loc[flagged, ["lat", "lon"]].dropna()):
            found[flag] = thin(points)
    return found


def map_report(
    samples: SampleSet | None,
    summary: dict[str, Any],
    findings: Sequence[Finding],
    pictures: Pictures,
) -> str:
    """The page."""
    for name in ("report.html", "page.html", "parts.html"):  # while the pictures are drawn
        templates.get_template(name)
    times = samples.measurements["time"].dropna() if samples else pd.Series()
    values = summary | {
        "period": [f"{at:%Y-%m-%d}" for at in (times.min(), times.max())] if len(times) else None,
        "flag_meanings": _FLAG_MEANINGS,
        "places": numbered_places(findings),
        "most_listed": MOST_LISTED,
        "most_tracks": _MOST_TRACKS,
        "figures": pictures(),
    }
    return templates.get_template("report.html").render(values)
