"""The map as a plain table of nodes, for other makers' tools. ``docs/receiver.md`` describes it."""

import zlib
from collections.abc import Iterable
from dataclasses import asdict
from typing import TextIO

import numpy as np
import pandas as pd
import xarray as xr

from asfmap.maps.dataset import basis_of, grid_of, identity_of, record_of
from asfmap.physics.geodesy import wrap_longitude
from asfmap.receiver.marks import marked
from asfmap.storage.csv_writer import write_csv
from asfmap.verdict import Verdict

VERSION_KEY, TABLE_VERSION = "asfmap_node_table", 2  # a table of version 1 has no such line
UNITS = "WGS 84 degrees and microseconds"


def write_node_table(dataset: xr.Dataset, stream: TextIO) -> None:
    """Write ``# key,value`` lines, and then a row for each node, eastward and then northward."""
    dataset = marked(dataset)
    nodes = _nodes(dataset)
    facts = {key: value for key, value in _metadata(dataset).items() if value not in (None, "")}
    facts["checksum"] = checksum(nodes[name].to_numpy() for name in nodes.columns[2:])
    # One line each, so that a reader can skip them all by their first character.
    lines = [
        (f"# {key}", " ".join(value.splitlines()) if isinstance(value, str) else value)
        for key, value in facts.items()
    ]
    write_csv(pd.DataFrame(lines, columns=["# key", "value"]), stream)
    write_csv(nodes, stream)


def checksum(columns: Iterable[np.ndarray]) -> str:
    """Of the values to six decimals, so that it does not depend on how a program spells them."""
    crc = 0
    for values in columns:
        millionths = np.rint(np.nan_to_num(values.astype(float)) * 1e6)
        crc = zlib.crc32(millionths.astype(">i8").tobytes(), crc)
    return f"crc32 {crc:08x}"  # the word keeps a spreadsheet from taking it for a number


def _metadata(dataset: xr.Dataset) -> dict[str, object]:
    grid, basis, attrs = grid_of(dataset), basis_of(dataset), dataset.attrs
    record, verdict = record_of(dataset), Verdict.from_attributes(attrs)
    items: dict[str, object] = {VERSION_KEY: TABLE_VERSION, **identity_of(dataset)}
    if verdict:
        items.update(verdict=verdict.status, verdict_codes=" ".join(verdict.codes))
        items.update({f"verdict_reason_{n}": text for n, text in enumerate(verdict.reasons, 1)})
    items |= {
        **record,
        "position_only": 1 if record["position_only"] else None,
        "method": attrs.get("method"),
        **{key: value for key, value in attrs.items() if key.startswith("service_")},
        "units": UNITS,
        "seawater_model": basis.seawater_model,
        "spacing_m": grid.spacing_m,
        **asdict(grid),
    }
    if station := basis.reference:
        items.update(reference_id=station.id, reference_lat=station.lat, reference_lon=station.lon)
    for number, transmitter in enumerate(basis.transmitters, 1):
        nominal_us = station.nominal_asf_us.get(transmitter.id) if station else None
        for key, value in {**asdict(transmitter), "nominal_asf_us": nominal_us}.items():
            items[f"transmitter_{number}_{key}"] = value
    return items


def _nodes(dataset: xr.Dataset) -> pd.DataFrame:
    lat, lon = grid_of(dataset).mesh()
    columns = {"lat": lat.ravel(), "lon": wrap_longitude(lon).ravel()}
    for layer, id_ in enumerate(basis_of(dataset).ids):
        for name in ("asf", "sigma"):
            columns[f"{name}_{id_}"] = dataset[name].values[layer].ravel()
        columns[f"surveyed_{id_}"] = dataset["surveyed"].values[layer].ravel().astype(np.int8)
    if "common_sigma" in dataset:
        columns["common_sigma"] = dataset["common_sigma"].values.ravel()
    return pd.DataFrame(columns)
