"""Makes the self-test's vectors from the kept bundles, by Python's side of the arithmetic.

python -m tests.receiver.vectors > asfmap/receiver/c/asfm_vectors.h
"""

import textwrap
from pathlib import Path

import numpy as np

from asfmap.assessment.position import PositionSolver, Reception
from asfmap.maps.dataset import basis_of, grid_of
from asfmap.maps.handover import Coverage, choose_map
from asfmap.maps.sigma import Sigma
from asfmap.receiver.directory import decode_bundle
from asfmap.samples.arithmetic.correction import uncorrected_weather_us
from tests.receiver.navigating import NOW_S, Doubt, toas_us
from tests.simulate import GEOD, seawater_us

BUNDLE = Path(__file__).with_name("version1.asfb")
BUNDLE_2 = BUNDLE.with_name("version2.asfb")
HEAD = """/* asfm_vectors.h: test vectors for any decoder of .asfm maps and .asfb bundles.
 *
 * The maps are invented, and lie across 180 degrees in the southern hemisphere. The answers come
 * from asfmap's Python code, and the geodesics from PROJ. `map` is a place in the bundle, and
 * `index` a transmitter's place in its map. Records and epochs are of the second bundle, which has
 * format 2. The file is generated: do not edit it.
 *
 * SPDX-License-Identifier: MIT
 */
#include <stdint.h>
"""


def expected_toa_us(dataset, index, lat, lon, basis=None):
    basis = basis or basis_of(dataset)
    source, (lat, lon) = basis.transmitters[index], np.atleast_1d(lat, lon)
    range_m = GEOD.inv(0 * lon + source.lon, 0 * lat + source.lat, lon, lat)[2]
    asf_us = grid_of(dataset).interpolate(dataset["asf"].values[index].astype(float), lat, lon)
    return source.emission_delay_us + seawater_us(range_m, basis.seawater_model) + asf_us


def gradient_us_per_m(dataset, index, lat, lon, basis=None):
    """North and east, from points 1 m to either side."""
    lons, lats, _ = GEOD.fwd([lon] * 4, [lat] * 4, [0, 180, 90, 270], [1] * 4)
    toa_us = expected_toa_us(dataset, index, lats, lons, basis)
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


def records(data, members):
    for member in members:
        dataset, grid = member.dataset, grid_of(member.dataset)
        place, sigma = at(grid, 1.3, 2.6), Sigma.of(dataset)
        sigmas_us = [
            grid.interpolate(each[0], *place)[0] for each in (sigma.total_us, sigma.own_us)
        ]
        yield (
            *(round(degrees * 1e9) for degrees in place),
            *(round(us * 1e6) for us in sigmas_us),
            data.index(member.data),
            len(member.data),
            int(dataset.attrs.get("valid_until", "0")[:4]),
            [None, "fit", "doubtful", "unfit"].index(dataset.attrs["verdict"]),
        )


def epochs(dataset, rng):
    """A cold start, a warm one, three signals, and then fixes that must not be used."""
    grid, basis, own_us = grid_of(dataset), basis_of(dataset), Sigma.of(dataset).own_us
    asf_us, correction_us = dataset.asf.values, 0.1 - 0.07 * np.arange(4)
    noise_us, solver = 0.008 + 0.002 * np.arange(4), PositionSolver(grid, basis, asf_us, own_us)
    node, ten_years_s = rng.uniform(1, 3, 2), 3653 * 86400
    for time_s, age_s, signals, slip_us, doubts in (
        (0, 0, 4, 0, 0),
        (5, 600, 4, 0, 0),
        (10, 30, 3, 0, 0),
        (11, 30, 3, 10, Doubt.JUMPED),
        (9, 30, 3, 10, Doubt.JUMPED),
        (12, 30, 4, 10, Doubt.JUMPED | Doubt.MISFIT),
        (13, 601, 4, 0, Doubt.UNFIT_MAP | Doubt.OVER_LIMIT | Doubt.NO_CORRECTION),
        (14, 30, 2, 0, Doubt.FEW_SIGNALS),
        (ten_years_s, 30, 4, 0, Doubt.UNFIT_MAP | Doubt.OVER_LIMIT | Doubt.OUT_OF_DATE),
    ):
        place = at(grid, *node + 0.002 * min(time_s, 20))
        toa_us = toas_us(dataset, *place, -250) + correction_us + rng.normal(0, 0.01, 4)
        toa_us = np.round(toa_us + np.array([0, slip_us, 0, 0]), 6)
        answer = (0, 0, 0, 0, 0)
        if not doubts:
            period_us = np.array([10 * each.gri for each in basis.transmitters])
            travel_us = toa_us - [each.emission_delay_us for each in basis.transmitters]
            travel_us[signals:] = np.nan
            rows = np.broadcast_arrays(travel_us[None], noise_us, correction_us, 0.003)
            found = solver.fix(Reception(*rows))
            lat, lon = found.lat, found.lon
            levels = solver.judge(lat, lon, found.reception, 3e-5)
            mapped_us, sigma_us = (grid.interpolate(x, lat, lon).T for x in (asf_us, own_us))
            miss_us = toa_us - correction_us - toas_us(dataset, lat[0], lon[0] % 360)
            miss_us = (miss_us + period_us / 2) % period_us - period_us / 2
            weather_us = uncorrected_weather_us(basis, correction_us, mapped_us)
            weight = np.isfinite(travel_us) / (noise_us**2 + 0.003**2 + sigma_us**2 + weather_us**2)
            clock_us = np.average(miss_us, weights=weight[0])
            levels_m = np.round([levels.protection_m[0], levels.fault_protection_m[0]], 3)
            answer = (round(lat[0], 9), round(lon[0], 9), round(clock_us, 6), *levels_m)
        toas = "{" + ", ".join(map(str, toa_us)) + "}"
        yield NOW_S + time_s, age_s, toas, *answer, doubts, signals


def station_toa_us(dataset):
    source, station = basis_of(dataset).transmitters[0], basis_of(dataset).reference
    range_m = GEOD.inv(source.lon, source.lat, station.lon, station.lat)[2]
    nominal_us = station.nominal_asf_us[source.id]
    return round(source.emission_delay_us + seawater_us(range_m, "brunavs") + nominal_us, 6)


def array(name, data):
    body = textwrap.indent(textwrap.fill(", ".join(map(str, data)), 96), "    ")
    return f"\nstatic const uint8_t vector_{name}[] = {{\n{body}\n}};\n"


def table(name, fields, rows):
    texts = ("{" + ", ".join(map(str, row)) + "}," for row in rows)
    indents = {"initial_indent": 4 * " ", "subsequent_indent": 5 * " "}
    lines = "".join(textwrap.fill(text, 100, **indents) + "\n" for text in texts)
    members = "".join(f"    {field};\n" for field in fields.split("; "))
    return (
        f"\nstatic const struct vector_{name} {{\n{members}}} vector_{name}s[] = {{\n{lines}}};\n"
    )


def header(seed=0):
    data, rng = BUNDLE.read_bytes(), np.random.default_rng(seed)
    members = decode_bundle(data)
    maps = [member.dataset for member in members]
    second = decode_bundle(data_2 := BUNDLE_2.read_bytes())
    places = [
        (data.index(m.data), len(m.data), m.dataset.map_id, m.dataset.attrs.get("reference_id", 0))
        for m in members
    ]
    position = "int64_t lat_ndeg, lon_ndeg"
    return "".join(
        [
            HEAD,
            f"\n#define VECTOR_LAST_MAP_BYTES {len(members[-1].data)}\n",
            array("bundle", data),
            array("bundle_2", data_2),
            table(
                "record",
                f"{position}; int32_t sigma_ps, own_sigma_ps; uint32_t start, size; "
                "uint16_t last_year; uint8_t verdict",
                records(data_2, second),
            ),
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
            "#endif\n\n#ifdef ASFM_FIX_H\n",
            f"#define VECTOR_STATION_TOA_US {station_toa_us(second[0].dataset)}\n",
            table(
                "epoch",
                "double time_s, age_s, toa_us[4], lat_deg, lon_deg, clock_us, protection_m, "
                "fault_m; uint16_t doubts; uint8_t signals",
                epochs(second[0].dataset, rng),
            ),
            "#endif\n",
        ]
    )


if __name__ == "__main__":
    print(header(), end="")
