"""Matching a voyage to the maps that it is to judge."""

from asfmap.basis import Basis
from asfmap.errors import InputError
from asfmap.findings import Code, warn
from asfmap.samples.basis_comparison import (
    Station,
    completed,
    is_same_station,
    station_differences,
    transmitter_differences,
)
from asfmap.survey.schema import ReferenceStation, SurveyFile


def station_of(voyage: SurveyFile, basis: Basis) -> ReferenceStation | None:
    """The voyage's station whose log gives this map's corrections."""
    mapped = basis.reference
    if not mapped:
        return None
    found = [each for each in voyage.references if each.loran and is_same_station(each, mapped)]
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
    pairs = [(each, own.get(each.id, each)) for each in basis.transmitters]
    transmitters = tuple(completed(*pair) for pair in pairs)
    differing += [key for pair in pairs for key in transmitter_differences(*pair)]
    station, logged = station_of(voyage, basis), [each for each in voyage.references if each.loran]
    if station and basis.reference:
        differing += station_differences(station, basis.reference)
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


def _label(station: Station) -> str:
    return f"(id {station.id}, at {station.lat:.5f}, {station.lon:.5f})"
