"""Makes the self-test's vectors from the kept bundle, by Python's side of the arithmetic.

python -m tests.receiver.vectors > asfmap/receiver/c/asfm_vectors.h
"""

import textwrap
from pathlib import Path

import numpy as np

from asfmap.maps.dataset import basis_of, grid_of
from asfmap.maps.handover import Coverage, choose_map
from asfmap.receiver.directory import decode_bundle
from tests.simulate import GEOD, seawater_us

BUNDLE = Path(__file__).with_name("version1.asfb")
HEAD = """/* asfm_vectors.h: test vectors for any decoder of .asfm maps and .asfb bundles.
 *
 * The maps are invented, and lie across 180 degrees in the southern hemisphere. The answers come
 * from asfmap's Python code, and the geodesics from PROJ. `map` is a place in the bundle, and
 * `index` a transmitter's place in its map. The file is generated: do not edit it.
 *
 * SPDX-License-Identifier: MIT
 */
#include <stdint.h>
"""


def expected_toa_us(dataset, index, lat, lon):
    basis = basis_of(dataset.isel(transmitter=[index]))
    source, (lat, lon) = basis.transmitters[0], np.atleast_1d(lat, lon)
    range_m = GEOD.inv(0 * lon + source.lon, 0 * lat + source.lat, lon, lat)[2]
    asf_us = grid_of(dataset).interpolate(dataset["asf"].values[index].astype(float), lat, lon)
    return source.emission_delay_us + seawater_us(range_m, basis.seawater_model) + asf_us


def gradient_us_per_m(dataset, index, lat, lon):
    """North and east, from points 1 m to either side."""
    lons, lats, _ = GEOD.fwd([lon] * 4, [lat] * 4, [0, 180, 90, 270], [1] * 4)
    toa_us = expected_toa_us(dataset, index, lats, lons)
    return (toa_us[::2] - toa_us[1::2]) / 2


def at(grid, row, column):
    return round(grid.south + grid.lat_step * row, 9), round(grid.west + grid.lon_step * column, 9)


def lookups(maps, rng):
    for number, dataset in enumerate(maps):
        grid, coverage = grid_of(dataset), Coverage(dataset)
        last = np.subtract(grid.shape, 1)
        nodes = [(0, 0), last, last + 0.001, (-0.001, 1), *rng.uniform(0, last, (5, 2))]
        if number == 0:  # where tiles meet, beside a hole, and on the edge of surveyed water
            hole = np.argwhere(np.isnan(dataset["asf"].values[0]))[0]
            edge = np.argwhere(np.diff(dataset["surveyed"].values[0], axis=0))[0]
            nodes += [(31.5, 31.5), (32, 31.25), (31, 32), (31.7, 3.2), (33.1, 32.9)]
            nodes += [hole + 0.5, hole - (0, 1), *np.add(edge, [(0.499, 0), (0.501, 0)])]
        for k, node in enumerate(nodes):
            index, (lat, lon) = k % dataset.sizes["transmitter"] * (k < 14), at(grid, *node)
            values = (dataset[name].values[index].astype(float) for name in ("asf", "sigma"))
            asf_us, sigma_us = (grid.interpolate(layer, lat, lon)[0] for layer in values)
            place = np.rint(np.array([[lat], [lon - 360 * (k % 2)]]) * 1e9).astype(np.int64)
            found_ps = np.rint(np.nan_to_num([asf_us, sigma_us]) * 1e6).astype(int)
            surveyed = int(coverage.states(*place)[1][index, 0])
            yield *place[:, 0], *found_ps, number, index, int(np.isfinite(asf_us)), surveyed


def choices(maps, rng):
    """Two of each kind of case: by the map in use, the choice, and the choice of a new start."""
    coverages, grid = [Coverage(each) for each in maps], grid_of(maps[-1])
    places = np.transpose([at(grid, *node) for node in rng.uniform(-0.2, 3.2, (3000, 2))])
    seen = []
    for stations in ((1, 700), (700,), ()):
        usable = [each.attrs.get("reference_id") in (None, *stations) for each in maps]
        afresh = choose_map(coverages, places, usable)
        for in_use in range(-1, len(maps)):
            for k, choice in enumerate(choose_map(coverages, places, usable, in_use)):
                kind = (in_use, choice, afresh[k] == choice, in_use < 0 or usable[in_use])
                if seen.count(kind) < 2:
                    seen.append(kind)
                    ids = "{" + ", ".join(map(str, (*stations, 0, 0)[:2])) + "}"
                    yield (
                        *np.rint(places[:, k] * 1e9).astype(int),
                        ids,
                        len(stations),
                        in_use,
                        choice,
                    )


def toas(maps, rng):
    for number, dataset in enumerate(maps[:2]):
        grid = grid_of(dataset)
        for index in 2 * list(range(dataset.sizes["transmitter"])):
            lat, lon = at(
                grid, *rng.integers(min(grid.shape) - 1, size=2) + rng.uniform(0.1, 0.9, 2)
            )
            correction_us = round(rng.uniform(-0.3, 0.3), 3)
            if np.isfinite(toa_us := expected_toa_us(dataset, index, lat, lon)[0] + correction_us):
                gradient = gradient_us_per_m(dataset, index, lat, lon).round(10)
                yield lat, lon, correction_us, round(toa_us, 6), *gradient, number, index


def transmitters(maps):
    for number, basis in enumerate(map(basis_of, maps[:2])):
        for index, each in enumerate(basis.transmitters):
            times_us = each.emission_delay_us, basis.reference.nominal_asf_us[each.id]
            numbers = [round(x * 1e9) for x in each.position] + [round(x * 1e6) for x in times_us]
            yield *numbers, f'"{each.id}"', each.gri, number, index


def table(name, fields, rows):
    lines = "".join(f"    {{{', '.join(map(str, row))}}},\n" for row in rows)
    members = "".join(f"    {field};\n" for field in fields.split("; "))
    return (
        f"\nstatic const struct vector_{name} {{\n{members}}} vector_{name}s[] = {{\n{lines}}};\n"
    )


def header(seed=0):
    data, rng = BUNDLE.read_bytes(), np.random.default_rng(seed)
    members = decode_bundle(data)
    maps = [member.dataset for member in members]
    body = textwrap.indent(textwrap.fill(", ".join(map(str, data)), 96), "    ")
    places = [
        (data.index(m.data), len(m.data), m.dataset.map_id, m.dataset.attrs.get("reference_id", 0))
        for m in members
    ]
    position = "int64_t lat_ndeg, lon_ndeg"
    return "".join(
        [
            HEAD,
            f"\n#define VECTOR_LAST_MAP_BYTES {len(members[-1].data)}\n",
            f"\nstatic const uint8_t vector_bundle[] = {{\n{body}\n}};\n",
            table("map", "uint32_t start, size; uint16_t map_id, station_id", places),
            table(
                "transmitter",
                f"{position}, emission_delay_ps, nominal_asf_ps; const char *id; uint16_t gri; "
                "uint8_t map, index",
                transmitters(maps),
            ),
            table(
                "lookup",
                f"{position}; int32_t asf_ps, sigma_ps; uint8_t map, index, on_map, surveyed",
                lookups(maps, rng),
            ),
            "\n#ifndef ASFM_NO_BUNDLE",
            table(
                "choice",
                f"{position}; uint16_t station_ids[2]; uint8_t stations; int8_t in_use, choice",
                choices(maps, rng),
            ),
            "#endif\n\n#ifndef ASFM_NO_TOA",
            table(
                "toa",
                "double lat_deg, lon_deg, correction_us, toa_us, north_us_per_m, east_us_per_m; "
                "uint8_t map, index",
                toas(maps, rng),
            ),
            "#endif\n",
        ]
    )


if __name__ == "__main__":
    print(header(), end="")
