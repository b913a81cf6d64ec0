"""Whether several maps can serve one receiver together."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
import xarray as xr

from asfmap.basis import SAME_PLACE_M, SAME_TIME_US, Basis
from asfmap.maps.dataset import basis_of
from asfmap.physics.geodesy import distance_between_m

_SAME_SIGNAL_US = 1000.0  # the pulses of a group are this far apart, so signals are further


def find_clash(maps: Sequence[xr.Dataset], labels: Sequence[str]) -> str | None:
    """The first clash between two maps, with its remedy; None if there is none."""
    named = [(label, each, basis_of(each)) for label, each in zip(labels, maps, strict=True)]
    for (a_label, a, a_basis), (b_label, b, b_basis) in combinations(named, 2):
        if (map_id := a.attrs["map_id"]) == b.attrs["map_id"]:
            return (
                f"{a_label} and {b_label} both have the map id {map_id}. Give only one issue of "
                "each map, or set another map_id in one survey.toml and make its map again."
            )
        for cause in (*_transmitter_clashes(a_basis, b_basis), *_station_clashes(a_basis, b_basis)):
            return f"{a_label} and {b_label} {cause}, and make its map again."
    return None


def _transmitter_clashes(a: Basis, b: Basis) -> Iterator[str]:
    remedy = "Correct one survey.toml"
    for one, other in product(a.transmitters, b.transmitters):
        first_us, second_us = np.array([one.emission_delay_us, other.emission_delay_us], float)
        twice = f"define the transmitter {one.id} in two ways:"
        if one.id != other.id:
            if one.gri and one.gri == other.gri and abs(first_us - second_us) < _SAME_SIGNAL_US:
                yield (
                    f"call one signal (GRI {one.gri}, emission delay {first_us:.10g} µs) by two "
                    f"ids: {one.id} and {other.id}. {remedy}"
                )
        elif one.gri and other.gri and one.gri != other.gri:
            yield f"{twice} with the GRI {one.gri} and {other.gri}. {remedy}"
        elif abs(first_us - second_us) > SAME_TIME_US:
            delays = f"{first_us:.10g} and {second_us:.10g} µs"
            yield f"{twice} with the emission delay {delays}. {remedy}"
        elif (apart_m := distance_between_m(one, other)) > SAME_PLACE_M:  # NaN if one is unknown
            yield f"{twice} at places {apart_m:,.1f} m apart. {remedy}"


def _station_clashes(a: Basis, b: Basis) -> Iterator[str]:
    """A broadcast names only its station's id, so one id must mean one correction."""
    one, other = a.reference, b.reference
    if not (one and other and one.id == other.id):
        return
    twice = f"define the reference station {one.id} in two ways:"
    if (apart_m := distance_between_m(one, other)) > SAME_PLACE_M:
        yield (
            f"{twice} at places {apart_m:,.1f} m apart. Each station needs its own id under "
            "[reference]. Correct the id or the position in one survey.toml"
        )
    remedy = "One correction cannot be right for both. Correct one survey.toml"
    if a.seawater_model != b.seawater_model:
        yield f"{twice} with the seawater model {a.seawater_model} and {b.seawater_model}. {remedy}"
    for id, nominal_us in one.nominal_asf_us.items():
        other_us = other.nominal_asf_us.get(id, nominal_us)
        if abs(nominal_us - other_us) > SAME_TIME_US:
            values = f"{nominal_us:.4f} and {other_us:.4f} µs"
            yield f"{twice} with a nominal ASF for {id} of {values}. {remedy}"
