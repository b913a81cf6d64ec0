"""From the rows of a node table back to its map."""

import datetime
import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from asfmap.basis import Basis, Reference, Transmitter, check_id
from asfmap.errors import InputError
from asfmap.findings import Code
from asfmap.grid.nodes import MAX_NODES, Grid
from asfmap.logs.node_rows import NodeRows, number_in
from asfmap.maps.dataset import MAX_VALUES
from asfmap.maps.sigma import Sigma, map_with
from asfmap.physics.geodesy import wrap_longitude
from asfmap.receiver.marks import read_verdict
from asfmap.receiver.node_table import TABLE_VERSION, UNITS, VERSION_KEY, checksum
from asfmap.service import ServiceLevel
from asfmap.verdict import STATUS, Verdict

_REMEDY = "Export the map again."
_ON_NODE_DEG = 1e-5  # a metre; a spreadsheet may save only ten digits
_DAY_FORMS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")
_CHANGED = (
    "The table's values have changed since it was exported, so its sigma may not cover their "
    f"errors. A spreadsheet may have rounded them. {_REMEDY}"
)


class _Facts:
    """The ``# key,value`` lines. A missing or wrong value is an error that names its key."""

    def __init__(self, rows: NodeRows) -> None:
        self._facts, self._source = rows.facts, rows.source

    def __contains__(self, key: str) -> bool:
        return bool(self._facts.get(key))

    def refusal(self, key: str, wanted: str) -> InputError:
        value = self._facts[key][:60]
        return self._source.error(f"the line # {key} has {value!r}, and needs {wanted}. {_REMEDY}")

    def text(self, key: str, *choices: str) -> str:
        if key not in self:
            raise self._source.error(f"the table has no line # {key}. {_REMEDY}")
        if choices and self._facts[key] not in choices:
            raise self.refusal(key, " or ".join(choices))
        return self._facts[key]

    def number(self, key: str, least: float = -1e12, most: float = 1e12) -> float:
        if not least <= (value := number_in(self.text(key))) <= most:
            raise self.refusal(key, f"a number from {least:g} to {most:g}")
        return value

    def whole(self, key: str, least: int = 0, most: int = 2**32) -> int:
        if (value := self.number(key, least, most)) % 1:
            raise self.refusal(key, "a whole number")
        return int(value)

    def day(self, key: str) -> str:
        """Also as a spreadsheet writes it, if that is clear: 5/6/2021 may be in May or June."""
        text, days = " ".join(re.findall(r"\w+", _MIDNIGHT.sub("", self.text(key)))), set()
        for form in _DAY_FORMS:
            with suppress(ValueError):
                days.add(datetime.datetime.strptime(text, form).date().isoformat())
        if len(days) != 1:
            raise self.refusal(key, "a day with the year first, such as 2030-12-31")
        return days.pop()

    def position(self, prefix: str) -> tuple[float, float]:
        return self.number(f"{prefix}lat", -90, 90), self.number(f"{prefix}lon", -180, 360)

    def given(self, key: str, read: Callable[[str], Any]) -> Any:
        return read(key) if key in self else None

    def numbered(self, pattern: str) -> Iterator[int]:
        """1, 2 and so on, while the pattern gives a key."""
        return itertools.takewhile(lambda n: pattern.format(n) in self, itertools.count(1))


def map_from_rows(rows: NodeRows) -> xr.Dataset:
    """The map that `write_node_table` wrote, in any release."""
    facts = _Facts(rows)
    if "seawater_model" not in facts and "lat_step" not in facts:
        raise rows.source.error(
            "this table of a map's nodes has lost its # lines, so its transmitters, its station "
            f"and its verdict are not known. {_REMEDY}"
        )
    if (version := facts.given(VERSION_KEY, facts.whole) or 1) > TABLE_VERSION:
        raise rows.source.error(f"the table has version {version}. Upgrade asfmap to read it.")
    facts.text("units", UNITS)
    basis = _basis(facts, rows)
    grid = _grid(facts, len(basis.ids), rows)
    order = _in_grid_order(grid, rows)
    names = [f"{kind}_{id}" for id in basis.ids for kind in ("asf", "sigma", "surveyed")]
    names += ["common_sigma"] * ("common_sigma" in rows.table)
    columns = {name: rows.numbers(name) for name in names}
    _check_values(columns, basis.ids, rows)
    layers = {name: values[order].reshape(grid.shape) for name, values in columns.items()}
    asf_us, sigma_us, surveyed = (
        np.array([layers[f"{kind}_{id}"] for id in basis.ids])
        for kind in ("asf", "sigma", "surveyed")
    )
    sigma_us[np.isnan(asf_us)] = np.nan
    sigma = Sigma.from_total(sigma_us, layers.get("common_sigma"))
    dataset = map_with(grid, basis, asf_us, sigma, surveyed, **_attributes(facts))
    is_unchanged = version == 1 or facts.text("checksum") == checksum(layers.values())
    if verdict := _verdict(facts, dataset, is_unchanged):
        dataset.attrs.update(verdict.to_attributes())
    return dataset


def _basis(facts: _Facts, rows: NodeRows) -> Basis:
    transmitters, nominal_us = [], {}
    for number in list(facts.numbered("transmitter_{}_id")) or [1]:
        key = f"transmitter_{number}_"
        try:
            id = check_id(facts.text(f"{key}id"))
        except ValueError:
            raise facts.refusal(f"{key}id", "letters and digits") from None
        is_placed = f"{key}lat" in facts or f"{key}lon" in facts
        lat, lon = facts.position(key) if is_placed else (None, None)
        name, gri = facts.given(f"{key}name", facts.text), facts.given(f"{key}gri", facts.whole)
        delay_us = facts.given(f"{key}emission_delay_us", facts.number)
        transmitters.append(Transmitter(id, name or "", gri, lat, lon, delay_us))
        if f"{key}nominal_asf_us" in facts:
            nominal_us[id] = facts.number(f"{key}nominal_asf_us")
    listed = sorted(f"asf_{each.id}".casefold() for each in transmitters)
    if listed != sorted(name for name in rows.table if name.startswith("asf_")):
        ids = ", ".join(each.id for each in transmitters)
        raise rows.source.error(
            f"the # lines list the transmitters {ids}, and the asf_<id> columns differ. {_REMEDY}"
        )
    station = None
    if nominal_us or any(f"reference_{name}" in facts for name in ("id", "lat", "lon")):
        station = Reference(facts.whole("reference_id"), *facts.position("reference_"), nominal_us)
    return Basis(facts.text("seawater_model", "brunavs", "polynomial"), (*transmitters,), station)


def _grid(facts: _Facts, layers: int, rows: NodeRows) -> Grid:
    corner = facts.number("south", -90, 90), facts.number("west", -180, 180)
    steps = facts.number("lat_step", 1e-9, 180), facts.number("lon_step", 1e-9, 180)
    grid = Grid(*corner, *steps, facts.whole("rows", 2), facts.whole("columns", 2))
    count = grid.rows * grid.columns
    if count != len(rows.table):
        raise rows.source.error(
            f"the table has {len(rows.table):,} rows, and its grid has {count:,} nodes. {_REMEDY}"
        )
    if count > MAX_NODES or layers * count > MAX_VALUES or grid.lat[-1] > 90:
        raise rows.source.error("the grid is larger than a map may be. Export a smaller map.")
    return grid


def _in_grid_order(grid: Grid, rows: NodeRows) -> np.ndarray:
    """The row of each node. Rows may have been sorted, but each must be on a node of its own."""
    north_deg = rows.numbers("lat") - grid.south
    east_deg = wrap_longitude(rows.numbers("lon"), grid.centre[1]) - grid.west
    steps_deg, offsets_deg = np.array([grid.lat_step, grid.lon_step]), np.c_[north_deg, east_deg]
    nearest = np.rint(np.nan_to_num(offsets_deg) / steps_deg).clip(0, np.subtract(grid.shape, 1))
    is_on_node = (np.abs(offsets_deg - nearest * steps_deg) <= _ON_NODE_DEG).all(axis=1)
    _refuse(~is_on_node, "lat and lon are not on the grid that the # lines give", rows)
    node = np.ravel_multi_index(tuple(nearest.astype(int).T), grid.shape)
    _refuse(np.bincount(node)[node] > 1, "another row has the same lat and lon", rows)
    return np.argsort(node)


def _check_values(columns: dict[str, np.ndarray], ids: list[str], rows: NodeRows) -> None:
    common_us = columns.get("common_sigma", 0.0)
    for name, values in columns.items():
        _refuse(np.abs(values) > 1e6, f"{name} is over a second", rows)
    for id in ids:
        present, sigma_us = np.isfinite(columns[f"asf_{id}"]), columns[f"sigma_{id}"]
        _refuse(present & ~(sigma_us >= 0), f"sigma_{id} is missing or negative", rows)
        is_part = (common_us >= 0) & (common_us <= sigma_us)
        _refuse(present & ~is_part, f"common_sigma is not from 0 to sigma_{id}", rows)
        _refuse(~np.isin(columns[f"surveyed_{id}"], (0, 1)), f"surveyed_{id} is not 0 or 1", rows)


def _refuse(is_wrong: np.ndarray, problem: str, rows: NodeRows) -> None:
    if is_wrong.any():
        raise rows.source.error(f"{problem}. {_REMEDY}", rows.table.index[is_wrong.argmax()])


def _attributes(facts: _Facts) -> dict[str, Any]:
    attrs: dict[str, Any] = {
        "name": facts.given("name", facts.text) or "",
        "map_id": facts.whole("map_id", 0, 65535),
        "issue": facts.whole("issue"),
        "date": facts.day("date"),
        "valid_until": facts.given("valid_until", facts.day),
        "position_only": facts.given("position_only", lambda key: facts.whole(key, 0, 1)) or None,
    }
    for key in ("asfmap_version", "sources_sha256", "method"):
        attrs[key] = facts.given(key, facts.text)
    for key in (f"service_{each.name}" for each in fields(ServiceLevel)):
        most = 0.5 if key.endswith("risk") else 1e9
        attrs[key] = facts.number(key, 1e-300, most) if key in facts else None
    return {key: value for key, value in attrs.items() if value is not None}


def _verdict(facts: _Facts, dataset: xr.Dataset, is_unchanged: bool) -> Verdict | None:
    """The marks of an unfit map decide first, as in a receiver file. A changed table is not fit."""
    stated = facts.text("verdict", *STATUS.values()) if "verdict" in facts else None
    verdict = read_verdict(dataset, stated)
    reasons = [facts.text(f"verdict_reason_{n}") for n in facts.numbered("verdict_reason_{}")]
    if verdict and verdict.status == stated and reasons:
        codes = facts.given("verdict_codes", facts.text) or ""
        verdict = Verdict(verdict.status, tuple(reasons), tuple(codes.split()))
    if is_unchanged:
        return verdict
    code = Code.TABLE_CHANGED
    if verdict is None or verdict.is_fit:
        return Verdict(STATUS[code.severity], (_CHANGED,), (code.name.lower(),))
    return Verdict(
        verdict.status, (*verdict.reasons, _CHANGED), (*verdict.codes, code.name.lower())
    )
