"""Matching a voyage to the maps that it is to judge."""

from dataclasses import replace

from asfmap.basis import SAME_PLACE_M, SAME_STATION_M, SAME_TIME_US, Basis, Reference, Transmitter
from asfmap.errors import InputError
from asfmap.findings import Code, warn
from asfmap.physics.geodesy import distance_between_m
from asfmap.survey.schema import ReferenceStation, SurveyFile


def station_of(voyage: SurveyFile, basis: Basis) -> ReferenceStation | None:
    """The voyage's station whose log gives this map's corrections."""
    mapped = basis.reference
    if not mapped:
        return None

    def is_same(own: ReferenceStation) -> bool:
        if own.id and mapped.id:  # 0 is the default, and names no station
            return own.id == mapped.id
        return distance_between_m(own, mapped) <= SAME_STATION_M

    found = [each for each in voyage.references if each.loran and is_same(each)]
    return min(found, key=lambda each: each.id != mapped.id, default=None)


def adopt_basis(voyage: SurveyFile, basis: Basis, name: str = "the map") -> Basis:
    """The map's basis, with a warning for all that the voyage's file says otherwise.

    The voyage supplies only what a map from a bare samples table does not know. The reference
    is None unless there is a correction to broadcast. `name` is what messages call the map.
    """
    subject = name[0].upper() + name[1:]
    differing = ["seawater_model"] if voyage.seawater_model != basis.seawater_model else []
    own = {transmitter.id: transmitter for transmitter in voyage.transmitters}
    if not own.keys() & set(basis.ids):
        raise InputError(
            f"{voyage.source} lists the transmitters {', '.join(own)}, but {name} has "
            f"{', '.join(basis.ids)}. Use the same ids in both."
        )
    if unmapped := [id for id in own if id not in basis.ids]:
        warn(
            Code.VOYAGE_DIFFERS,
            f"{subject} has no ASF for {', '.join(unmapped)}, so the voyage is solved without "
            "that signal.",
        )
    transmitters = tuple(_adopt(t, own.get(t.id, t), differing) for t in basis.transmitters)
    station, logged = station_of(voyage, basis), [each for each in voyage.references if each.loran]
    if station and basis.reference:
        differing += _compare_stations(station, basis.reference)
    elif logged and basis.reference:
        raise InputError(
            f"{voyage.source}: its reference station {' and '.join(map(_label, logged))} is a "
            f"different one from the map's {_label(basis.reference)}. A map is valid only with "
            "its own station's correction: give that station under [reference], or remove "
            "[reference]."
        )
    elif logged or basis.reference:
        warn(
            Code.VOYAGE_DIFFERS,
            f"{subject} was made with no reference station, so the voyage gets no correction."
            if logged
            else "The voyage has no log of the reference station, so it gets no correction.",
        )
    if differing:
        warn(
            Code.VOYAGE_DIFFERS,
            f"{voyage.source} differs from {name} in {', '.join(differing)}. The map's values are "
            "used.",
        )
    return Basis(basis.seawater_model, transmitters, basis.reference if station else None)


def _adopt(mapped: Transmitter, own: Transmitter, differing: list[str]) -> Transmitter:
    if mapped.position and own.position and distance_between_m(mapped, own) > SAME_PLACE_M:
        differing.append(f"the position of {mapped.id}")
    for key in ("gri", "emission_delay_us"):
        values = getattr(mapped, key), getattr(own, key)
        if None not in values and abs(values[0] - values[1]) > SAME_TIME_US:
            differing.append(f"the {key} of {mapped.id}")
    keys = ("gri", "lat", "lon", "emission_delay_us")
    return replace(mapped, **{k: getattr(own, k) for k in keys if getattr(mapped, k) is None})


def _label(station: ReferenceStation | Reference) -> str:
    return f"(id {station.id}, at {station.lat:.5f}, {station.lon:.5f})"


def _compare_stations(own: ReferenceStation, mapped: Reference) -> list[str]:
    apart_m = distance_between_m(own, mapped)
    differing = ["the reference station's position"] if apart_m > SAME_PLACE_M else []
    return differing + [
        f"the nominal_asf_us of {id}"
        for id, value_us in own.nominal_asf_us.items()
        if abs(value_us - mapped.nominal_asf_us.get(id, value_us)) > SAME_TIME_US
    ]
