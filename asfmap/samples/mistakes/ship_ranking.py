"""Ranking a fleet's ships, so that a faulty one is seen."""

import numpy as np
import pandas as pd

from asfmap.errors import name_some
from asfmap.findings import Code, warn
from asfmap.physics.geodesy import squares
from asfmap.results.of_surveys import ShipFacts
from asfmap.samples.epochs import Epochs
from asfmap.samples.joint.levelling import LevelCause, LevelUncertainty
from asfmap.samples.joint.series import Series
from asfmap.samples.joint.ships import Fleet
from asfmap.samples.statistics import json_number
from asfmap.units import NOTICEABLE_US, SPEED_OF_LIGHT_M_PER_US

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

_SAME_SPOT_M = 200.0
_MOTION_SIGMAS = 4.0
_STANDS_OUT, _ODD_DELAY_US = 2.0, 0.03
_PLAIN_GNSS_M = 1.5  # in each direction; it lasts for about a passage
_PRECISE = {"rtk", "ppp", "unknown"}


def rank_ships(
    fleet: Fleet, epochs: Epochs, every: list[Series], *, removed: bool
) -> list[ShipFacts]:
    """The worst first, with a warning of what stays in the samples or stands out."""
    ships = np.array([track.ship for track in epochs.tracks], object)
    misfits_us, count = _misfits_us(every, ships), len(epochs.ids)
    kept = pd.Series(epochs.kept.mean(axis=1)).groupby(ships[epochs.track])
    motion_us, error_us = np.transpose([fleet.motion_us(n) for n in range(len(fleet.names))])
    facts = [
        ShipFacts(
            name=name,
            passages=sum(x.ship == name and not x.is_continued for x in epochs.tracks),
            epochs=int(kept.size()[name]),
            kept_share=round(float(kept.mean()[name]), 3),
            misfit_ns=json_number(1000 * misfits_us.get(name, np.nan), 1),
            latency_s=round(float(values[0]), 2),
            latency_error_s=round(float(errors[0]), 2),
            forward_m=round(float(values[1]), 1),
            starboard_m=round(float(values[2]), 1),
            arm_error_m=round(float(errors[1:3].max()), 1),
            heading_ns=round(1000 * float(np.hypot(*values[3:5])), 1),
            motion_ns=round(1000 * float(size_us), 1),
            delay_ns={
                id: round(1000 * float(x), 1)
                for id, x in zip(epochs.ids, values[-count:], strict=True)
            },
            removed=removed,
        )
        for name, values, errors, size_us in zip(
            fleet.names, fleet.values, fleet.errors, motion_us, strict=True
        )
    ]
    is_clear = motion_us > np.maximum(_MOTION_SIGMAS * error_us, NOTICEABLE_US)
    if not removed and is_clear.any():
        named = [
            f"{x['name']} ({x['motion_ns']:.0f} ns)"
            for x, clear in zip(facts, is_clear, strict=True)
            if clear
        ]
        warn(
            Code.SHIP_MOTION,
            f"The ASF depends on the heading or the speed of {name_some(named)}, as with a "
            "latency, a lever arm or an H-field antenna. To remove that for each ship, set "
            "remove_heading_error = true under [corrections].",
        )
    limit_us = (
        max(_STANDS_OUT * misfits_us.median(), 2 * NOTICEABLE_US) if len(misfits_us) else np.inf
    )
    odd = [
        each["name"]
        for each, values in zip(facts, fleet.values, strict=True)
        if misfits_us.get(each["name"], 0) > limit_us or np.ptp(values[-count:]) > 2 * _ODD_DELAY_US
    ]
    if odd:
        warn(
            Code.SHIP_STANDS_OUT,
            f"The samples of {name_some(odd)} agree much less with the other ships than is usual. "
            "Check the receiver and the antenna. The report ranks the ships.",
        )
    return sorted(facts, key=lambda each: (each["name"] not in odd, -(each["misfit_ns"] or 0)))


def _misfits_us(every: list[Series], ships: np.ndarray) -> pd.Series:
    """Each ship's RMS difference from the ships' median, where three have been or else two."""
    misfits_us2 = [pd.Series(dtype=float)]
    for series in (each for each in every if not each.is_clock):
        passes = series.passes
        spot = squares(passes.points_m, _SAME_SPOT_M)[1]
        table = pd.DataFrame({"spot": spot, "ship": ships[passes.track], "us": passes.asf_us})
        by_ship = table.groupby(["spot", "ship"]).us.median().groupby("spot")
        usual_us = by_ship.median().where(by_ship.size() >= min(max(by_ship.size().max(), 2), 3))
        misfits_us2.append(
            pd.Series((table.us - usual_us[spot].to_numpy()).to_numpy() ** 2, table.ship).dropna()
        )
    return pd.concat(misfits_us2).groupby(level=0).mean() ** 0.5


def plain_gnss_uncertainties(epochs: Epochs, every: list[Series]) -> list[LevelUncertainty]:
    """What positions of plain GNSS leave in each square. Only passes that repeat could show it."""
    counts = pd.DataFrame([track.qualities for track in epochs.tracks]).drop(
        columns="none", errors="ignore"
    )
    is_plain = (
        counts.drop(columns=list(_PRECISE), errors="ignore").sum(axis=1) > counts.sum(axis=1) / 2
    ).to_numpy()
    if not (is_plain.any() and every):
        return []
    passes = every[-1].passes
    first, square = squares(passes.points_m, 5 * _SAME_SPOT_M)
    visits = pd.DataFrame({"square": square, "track": passes.track}).drop_duplicates()
    plain = pd.Series(is_plain[visits.track]).groupby(visits.square.to_numpy())
    variance_us2 = (_PLAIN_GNSS_M / SPEED_OF_LIGHT_M_PER_US) ** 2 * (
        plain.sum() / plain.size() ** 2
    ).to_numpy()
    return [
        LevelUncertainty(
            passes.lat[first], passes.lon[first], variance_us2, id, LevelCause.POSITIONS
        )
        for id in epochs.ids
    ]
