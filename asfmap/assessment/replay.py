"""Replaying a voyage as a receiver would, and scoring its fixes against GNSS."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize

from asfmap.assessment.integrity import WORST_M
from asfmap.assessment.position import PositionSolver, Reception
from asfmap.basis import Basis
from asfmap.gaussian.along_track import along_track_noise
from asfmap.maps.dataset import FIX_TRANSMITTERS, grid_of
from asfmap.maps.sigma import Sigma
from asfmap.physics.antennas import count_directions
from asfmap.physics.geodesy import range_and_bearing
from asfmap.results.of_receivers import VoyageScore, ZoneScore
from asfmap.samples.arithmetic.correction import correction_error_us
from asfmap.samples.arithmetic.screening import CYCLE_US
from asfmap.samples.epochs import columns
from asfmap.samples.statistics import json_number
from asfmap.service import ServiceLevel

ERRORS = ("error_m", "error_without_correction_m", "error_without_map_m")
ROUGH = ["rough_lat", "rough_lon"]
LEVELS = ["protection_m", "fault_protection_m"]
# The air changes a path's delay by under 1 µs, and this is twice that. Frost may also double the
# delay over land, which is the nominal ASF.
_MOST_AIR_US = 2.0


def replay(
    dataset: xr.Dataset, basis: Basis, voyage: pd.DataFrame, service: ServiceLevel
) -> pd.DataFrame:
    """Fix each epoch, as it is and without the correction or the map.

    The GNSS positions are read only after the fixes are made, to score them and name their zone.
    ``rough_lat`` and ``rough_lon`` are the fix, or where it has no correction the fix without.
    """
    grid, chosen = grid_of(dataset), dataset.sel(transmitter=basis.ids)
    asf_us, sigma_us = chosen["asf"].values, Sigma.of(chosen).own_us
    reception = reception_of(voyage, basis)
    receiver = PositionSolver(grid, basis, asf_us, sigma_us)
    fixes = receiver.fix(reception)
    raw = receiver.fix(replace(reception, correction_us=np.zeros(reception.travel_us.shape)))
    mapless = PositionSolver(grid, replace(basis, reference=None), 0 * asf_us, 0 * sigma_us)

    lat, lon = voyage["lat"].to_numpy(), voyage["lon"].to_numpy()
    used = np.isfinite(fixes.reception.corrected_us).T
    surveyed = used & (grid.interpolate(chosen["surveyed"].values, lat, lon) >= 0.5)
    inside = count_directions(basis.transmitters, surveyed) >= FIX_TRANSMITTERS
    # An epoch gets the first outcome that applies. Only the last two are scored.
    outcome = np.select(
        [np.isnan(fixes.lat), fixes.is_off_map, np.isnan(lat), inside],
        ["no_solution", "off_map", "no_gnss", "surveyed"],
        "beyond",
    )
    epochs = voyage[["time", "track", "lat", "lon"]].assign(
        outcome=outcome,
        fix_lat=fixes.lat,
        fix_lon=fixes.lon,
        heard=np.isfinite(reception.travel_us).sum(axis=1),
    )
    epochs[ROUGH] = np.where(np.isnan(fixes.lat), [raw.lat, raw.lon], [fixes.lat, fixes.lon]).T
    for name, each in zip(ERRORS, (fixes, raw, mapless.fix(reception)), strict=True):
        epochs[name] = range_and_bearing(lat, lon, each.lat, each.lon)[0]
    if "accuracy" in dataset:
        epochs["predicted_m"] = grid.interpolate(dataset["accuracy"].values, lat, lon)

    fixed = np.isfinite(fixes.lat) & ~fixes.is_off_map
    at = fixes.lat[fixed], fixes.lon[fixed]
    found = receiver.judge(*at, fixes.reception[fixed], service.integrity_risk)
    levels_m, misfit = np.full((len(LEVELS), len(fixed)), np.nan), np.zeros(len(fixed), np.int8)
    # A receiver refuses a misfit, so no level is claimed for it.
    levels_m[:, fixed] = np.where(
        found.is_misfit, WORST_M, [found.protection_m, found.fault_protection_m]
    )
    misfit[fixed] = found.is_misfit
    epochs[LEVELS] = levels_m.T
    return epochs.assign(
        directions=count_directions(basis.transmitters, used),
        misfit=misfit,
        gris_disagree=fixes.gris_disagree & (~fixed | (misfit > 0)),
    )


def reception_of(voyage: pd.DataFrame, basis: Basis) -> Reception:
    """What a receiver had at each epoch of a voyage."""
    travel_us = columns(voyage, "travel", basis.ids)
    period_us = [10.0 * (each.gri or np.nan) for each in basis.transmitters]
    lag_us = [correction_error_us(voyage, id) for id in basis.ids]
    return Reception(
        travel_us,
        receiver_noise_us(travel_us, columns(voyage, "snr", basis.ids), period_us),
        usable_corrections_us(voyage, basis),
        np.broadcast_to(lag_us, travel_us.shape),
    )


def usable_corrections_us(voyage: pd.DataFrame, basis: Basis) -> np.ndarray:
    """The corrections as broadcast, but NaN where one is far beyond what weather can do."""
    correction_us = columns(voyage, "correction", basis.ids)
    if not basis.reference:
        return np.zeros(correction_us.shape)
    nominal_us = [basis.reference.nominal_asf_us.get(id, np.nan) for id in basis.ids]
    limit_us = np.minimum(_MOST_AIR_US + np.abs(nominal_us), CYCLE_US / 2)
    return np.where(np.abs(correction_us) < limit_us, correction_us, np.nan)


def score(epochs: pd.DataFrame, service: ServiceLevel) -> VoyageScore:
    """The errors by zone, and a count of every epoch that is in none."""
    outcome = epochs["outcome"]
    return {
        "epochs": len(epochs),
        "no_solution": int((outcome == "no_solution").sum()),
        "off_map": int((outcome == "off_map").sum()),
        "no_gnss": int((outcome == "no_gnss").sum()),
        "surveyed": _score_zone(epochs[outcome == "surveyed"], service),
        "beyond": _score_zone(epochs[outcome == "beyond"], service),
        "all": _score_zone(epochs[outcome.isin(["surveyed", "beyond"])], service),
    }


def _score_zone(epochs: pd.DataFrame, service: ServiceLevel) -> ZoneScore:
    def rounded(value: float) -> float | None:
        return json_number(value, 3)

    error_m, protection_m = epochs["error_m"], epochs["protection_m"]
    predicted_m = epochs.get("predicted_m", pd.Series()).dropna().to_numpy()
    levels_m, fault_m = epochs[LEVELS], epochs["fault_protection_m"]
    available = ((levels_m <= service.alert_limit_m) & (levels_m < WORST_M)).mean()
    misleading = (levels_m.lt(error_m, axis=0) & (levels_m < WORST_M)).sum()
    return {
        "epochs": len(epochs),
        "misleading": int(misleading["protection_m"]),
        "p95_m": rounded(error_m.quantile(0.95)),
        "rms_m": rounded(np.sqrt((error_m**2).mean())),
        "max_m": rounded(error_m.max()),
        "p95_without_correction_m": rounded(epochs["error_without_correction_m"].quantile(0.95)),
        "p95_without_map_m": rounded(epochs["error_without_map_m"].quantile(0.95)),
        "predicted_p95_m": rounded(_pooled_95_m(predicted_m)),
        "median_protection_m": rounded(protection_m.median()),
        "available": rounded(available["protection_m"]),
        "misfits": int(epochs["misfit"].sum()),
        "redundant": int((epochs["directions"] > FIX_TRANSMITTERS).sum()),
        "median_fault_protection_m": rounded(fault_m[fault_m < WORST_M].median()),
        "fault_available": rounded(available["fault_protection_m"]),
        "fault_misleading": int(misleading["fault_protection_m"]),
    }


def _pooled_95_m(radii_m: np.ndarray) -> float:
    """The radius that holds 95% of many fixes, from that of each, if their errors are round."""
    if not len(radii_m):
        return np.nan
    return optimize.brentq(
        lambda r: np.mean(0.05 ** (r / radii_m) ** 2) - 0.05, 0, 2 * radii_m.max()
    )


def receiver_noise_us(
    travel_us: np.ndarray, snr_db: np.ndarray, period_us: list[float]
) -> np.ndarray:
    """Each TOA's noise, which a receiver knows from its own scatter and SNR."""
    noise_us = np.ones(travel_us.shape)
    for k, (travel, snr) in enumerate(zip(travel_us.T, snr_db.T, strict=True)):
        if (heard := np.isfinite(travel)).any():
            usual_db = np.nanmedian(snr) if np.isfinite(snr).any() else 0.0
            below_db = np.clip(np.nan_to_num(usual_db - snr), -20, 60)
            # A clock may hold a TOA at the end of its GRI, where noise carries it to and fro.
            steady = np.unwrap(travel[heard], period=period_us[k])
            noise_us[:, k] = along_track_noise(steady)[0] * 10 ** (below_db / 20)
    return noise_us
