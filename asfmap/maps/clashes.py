"""Whether several maps can serve one receiver together."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, product

import numpy as np
import xarray as xr

from asfmap.basis import SAME_PLACE_M, SAME_TIME_US, Basis, Transmitter
from asfmap.maps.dataset import basis_of
from asfmap.physics.geodesy import distance_between_m

_SAME_SIGNAL_US = 1000.0  # the pulses of a group are this far apart, so signals are further


def find_clash(maps: Sequence[xr.Dataset], labels: Sequence[str]) -> str | None:
    """The first clash between two maps, with its remedy; None if there is none."""
    ids: dict[int, str] = {}
    for label, dataset in zip(labels, maps, strict=True):
        if (map_id := dataset.attrs["map_id"]) in ids:
            return (
                f"{ids[map_id]} and {label} both have the map id {map_id}. Give only one issue of "
                "each map, or set another map_id in one survey.toml and make its map again."
            )
        ids[map_id] = label
    bases = [basis_of(dataset) for dataset in maps]
    for first, second, cause in chain(_among_transmitters(bases), _among_stations(bases)):
        return f"{labels[first]} and {labels[second]} {cause}, and make its map again."
    return None


def _among_transmitters(bases: list[Basis]) -> Iterator[tuple[int, int, str]]:
    """Maps mostly repeat the same few transmitters, so each definition is compared once."""
    owners: dict[Transmitter, list[int]] = defaultdict(list)
    for number, basis in enumerate(bases):
        for transmitter in basis.transmitters:
            owners[replace(transmitter, name="")].append(number)
    related: dict[Hashable, list[Transmitter]] = defaultdict(list)  # by id, and by GRI
    for other in owners:
        has_signal = other.gri and other.emission_delay_us is not None
        for key in (other.id, other.gri) if has_signal else (other.id,):
            for one in related[key]:
                # What one map holds is no clash between maps.
                pairs = (pair for pair in product(owners[one], owners[other]) if pair[0] != pair[1])
                if (cause := _transmitter_clash(one, other)) and (pair := next(pairs, None)):
                    yield *pair, f"{cause}. Correct one survey.toml"
            related[key].append(other)


def _transmitter_clash(one: Transmitter, other: Transmitter) -> str | None:
    first_us, second_us = np.array([one.emission_delay_us, other.emission_delay_us], float)
    twice = f"define the transmitter {one.id} in two ways:"
    if one.id != other.id:
        if one.gri and one.gri == other.gri and abs(first_us - second_us) < _SAME_SIGNAL_US:
            return (
                f"call one signal (GRI {one.gri}, emission delay {first_us:.10g} µs) by two "
                f"ids: {one.id} and {other.id}"
            )
    elif one.gri and other.gri and one.gri != other.gri:
        return f"{twice} with the GRI {one.gri} and {other.gri}"
    elif abs(first_us - second_us) > SAME_TIME_US:
        return f"{twice} with the emission delay {first_us:.10g} and {second_us:.10g} µs"
    elif (apart_m := distance_between_m(one, other)) > SAME_PLACE_M:  # NaN if one is unknown
        return f"{twice} at places {apart_m:,.1f} m apart"
    return None


def _among_stations(bases: list[Basis]) -> Iterator[tuple[int, int, str]]:
    """Likewise, each definition of a station is compared once."""
    firsts: dict[int, dict[str, int]] = defaultdict(dict)
    for number, basis in enumerate(bases):
        if station := basis.reference:
            known, definition = firsts[station.id], repr((station, basis.seawater_model))
            if definition not in known:
                for first in known.values():
                    for cause in _station_clashes(bases[first], basis):
                        yield first, number, cause
                known[definition] = number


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
