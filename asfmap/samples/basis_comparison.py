"""Comparing two accounts of a basis, and completing one from the other."""

from dataclasses import replace

from asfmap.basis import SAME_PLACE_M, SAME_STATION_M, SAME_TIME_US, Reference, Transmitter
from asfmap.physics.geodesy import distance_between_m
from asfmap.survey.schema import ReferenceStation

Station = ReferenceStation | Reference


def completed(transmitter: Transmitter, other: Transmitter) -> Transmitter:
    """A transmitter, with the other account's values where it has none."""
    keys = ("gri", "lat", "lon", "emission_delay_us")
    lacking = {key: getattr(other, key) for key in keys if getattr(transmitter, key) is None}
    return replace(transmitter, **lacking)


def transmitter_differences(one: Transmitter, other: Transmitter) -> list[str]:
    """The names of what both accounts give, and give differently."""
    differing = []
    if one.position and other.position and distance_between_m(one, other) > SAME_PLACE_M:
        differing.append(f"the position of {one.id}")
    for key in ("gri", "emission_delay_us"):
        values = getattr(one, key), getattr(other, key)
        if None not in values and abs(values[0] - values[1]) > SAME_TIME_US:
            differing.append(f"the {key} of {one.id}")
    return differing


def is_same_station(one: Station, other: Station) -> bool:
    """By their ids, or by their places if one has none."""
    if one.id and other.id:  # 0 is the default, and names no station
        return one.id == other.id
    return distance_between_m(one, other) <= SAME_STATION_M


def station_differences(one: Station, other: Station) -> list[str]:
    """The same as `transmitter_differences`, for a reference station."""
    apart_m = distance_between_m(one, other)
    differing = ["the reference station's position"] if apart_m > SAME_PLACE_M else []
    return differing + [
        f"the nominal_asf_us of {id}"
        for id, value_us in one.nominal_asf_us.items()
        if abs(value_us - other.nominal_asf_us.get(id, value_us)) > SAME_TIME_US
    ]
