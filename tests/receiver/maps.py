"""Maps of our own making for the receiver tests."""

import zlib
from dataclasses import replace

import numpy as np
from scipy import ndimage

from asfmap.basis import Basis, Reference, Transmitter
from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import new_map
from asfmap.maps.sigma import Sigma
from tests.simulate import Simulation

BASIS = Basis(
    "polynomial",
    (
        Transmitter("7499M", "Sylt", 7499, 54.808326389, 8.293571389, 0.0),
        Transmitter("6731남", "Lessay", 6731, -49.148665123, -1.504730456, 27300.123456),
    ),
    Reference(513, 51.945712345, -1.285654321, {"7499M": -0.123456}),
)


def map_of(grid, asf_us, sigma_us=0.004, surveyed=True, *, basis=None, **identity):
    """A map from one (row, column) layer or several; by default transmitters have only ids."""
    asf_us = np.asarray(asf_us, float).reshape(-1, *grid.shape)
    basis = basis or Basis("brunavs", tuple(Transmitter(f"T{n}") for n in range(len(asf_us))))
    return new_map(
        grid,
        basis,
        asf_us,
        np.where(np.isnan(asf_us), np.nan, sigma_us),
        np.broadcast_to(surveyed, asf_us.shape),
        **{"name": "test", "date": "2024-02-29", **identity},
    )


def smooth_noise(rng, shape, nodes):
    """A field of unit variance over the last two axes, correlated over so many nodes."""
    field = ndimage.gaussian_filter(rng.normal(size=shape), nodes, axes=(-2, -1))
    return field / field.std()


def random_map(seed, shape=None):
    """Smooth, rough or noisy, with holes that differ by transmitter, anywhere on earth."""
    rng = np.random.default_rng(seed)
    rows, columns = shape or rng.choice([2, 3, 31, 32, 33, 64, 65, 70], 2).tolist()
    south, west = [(37.2, 126.2), (-17.1, 179.995), (-55.3, -68.0), (78.0, -0.01)][seed % 4]
    grid = Grid(south, west, *rng.uniform(0.003, 0.02, 2).tolist(), rows, columns)
    shape = (2, rows, columns)
    asf_us = smooth_noise(rng, shape, [4, 1, 0][seed % 3]) * rng.choice([0.002, 0.1, 3]) + 0.5
    asf_us[smooth_noise(rng, shape, rng.choice([0, 3])) > rng.choice([0.3, 1.2, 9])] = np.nan
    sigma_us = 0.01 * np.exp(smooth_noise(rng, shape, rng.choice([0, 5])))
    return map_of(grid, asf_us, sigma_us, smooth_noise(rng, shape, 2) > 0, basis=BASIS)


def with_common(dataset, seed=0, common_us=0.012):
    """The map with a part of sigma that all transmitters share, on top of its own."""
    varied = 1 + np.tanh(smooth_noise(np.random.default_rng(seed), dataset.asf.shape[1:], 4)) / 3
    return Sigma(dataset.sigma.values.astype(float), common_us * varied).stored_in(dataset)


def harbour(lat=-36.8, lon=174.8, seed=1):
    """30 km square at 500 m. A bay, a one-node channel and a lone berth are surveyed."""
    rng = np.random.default_rng(seed)
    grid = Grid.covering([lat], [lon], 500, 15_000)
    row, column = np.indices(grid.shape)
    surveyed = np.hypot(row - 34, column - 30) < 14
    surveyed |= (np.abs(row - column + 4) == 0) & (row > 8) & (row < 30)
    surveyed[52, 12] = True
    asf_us = 1 + 0.08 * smooth_noise(rng, (2, *grid.shape), 5)
    asf_us[1, 30:36, 20:27] = np.nan
    sigma_us = 0.003 + 0.002 * ndimage.distance_transform_edt(~surveyed)
    return map_of(grid, asf_us, sigma_us, surveyed, basis=BASIS)


def fleet_map(seed=0, common_us=0.15, own_us=0.004, ids="ABC", **identity):
    """12 km square at 1 km, all surveyed, with errors of the sizes that its sigma has.

    Each seed is another survey of the same water. "a" is a second rate of the antenna "A".
    """
    rng, sim = np.random.default_rng(seed), Simulation(-17.1, 170.0)
    known = {each["id"]: Transmitter(**each) for each in sim.transmitters}
    known["a"] = replace(known["A"], id="A2", gri=8390)
    grid = Grid.covering([-17.1], [170.0], 1000, 6000)
    asf_us = 1 + own_us * rng.normal(size=(len(ids), *grid.shape)) + common_us * rng.normal()
    basis = Basis("brunavs", tuple(known[id] for id in ids))
    dataset = map_of(
        grid, asf_us, own_us, basis=basis, **{"map_id": seed, "name": f"fleet {seed}", **identity}
    )
    common = np.full(grid.shape, common_us) if common_us else None
    return Sigma(dataset.sigma.values.astype(float), common).stored_in(dataset)


def shifted(dataset, *shifts_us):
    """The map with a change of each signal."""
    return dataset.assign(asf=dataset.asf + np.float32(shifts_us)[:, None, None])


def points_on(grid, count=20_000, seed=0):
    """Random points all over a grid, then its nodes."""
    rng = np.random.default_rng(seed)
    return [
        np.r_[rng.uniform(nodes.min(), nodes.max(), count), nodes.ravel()] for nodes in grid.mesh()
    ]


def sealed(body):
    """A file's bytes before the CRC, with the length and CRC made right."""
    body = bytes(body[:5]) + (len(body) + 4).to_bytes(4, "big") + bytes(body[9:])
    return body + zlib.crc32(body).to_bytes(4, "big")


def mutants(data, count, seed):
    """Damaged copies of a file whose length and CRC are right, so the damage gets past them."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        body = bytearray(data[:-4])
        for _ in range(rng.choice([1, 1, 1, 2, 5])):
            at, size = int(rng.integers(4, len(body))), int(rng.integers(1, 9))
            match rng.integers(8):
                case 0:
                    body[at : at + size] = rng.bytes(size)
                case 1:
                    body[at : at + size] = bytes([rng.choice([0, 0x7F, 0x80, 0xFF])]) * size
                case 2:
                    body[max(at, 9) : at + rng.choice([size, len(body)])] = b""
                case 3:
                    body[at:at] = rng.bytes(size)
                case _:
                    body[at] ^= 1 << size - 1
        yield sealed(body)


def coast(seed, lat=-17.1, lon=179.9):
    """Four overlapping maps in the order of their ids: two share a station, and one has none."""
    rng, sim = np.random.default_rng(seed), Simulation(lat, lon)
    transmitters = tuple(Transmitter(**each) for each in sim.transmitters)
    transmitters += (Transmitter(**sim.transmitter("D", 140, 9e5, 0.0, 8390)),)
    places = np.transpose(sim.place(*rng.uniform(-15e3, 15e3, (2, 2)))).tolist()
    nominal_us = {each.id: 0.5 + k for k, each in enumerate(transmitters)}
    stations = [Reference(id, *at, nominal_us) for id, at in zip((1, 700), places, strict=True)]
    maps = []
    for map_id, station, count, spacing_m, margin_m in (
        (10, stations[0], 3, 500, 8500),
        (300, stations[1], 4, 1500, 9000),
        (301, stations[0], 2, 2500, 6000),
        (65535, None, 1, 9000, 13000),
    ):
        grid = Grid.covering(*sim.place(*rng.uniform(-7e3, 7e3, (2, 1))), spacing_m, margin_m)
        shape, nodes = (count, *grid.shape), 3000 / spacing_m
        asf_us = 1 + 0.02 * smooth_noise(rng, shape, nodes)
        asf_us[smooth_noise(rng, shape, nodes / 2) > 2] = np.nan
        surveyed = smooth_noise(rng, grid.shape, nodes) + 0.2 * smooth_noise(rng, shape, nodes) > 0
        model = "polynomial" if map_id == 300 else "brunavs"
        basis = Basis(model, transmitters[:count], station)
        sigma_us = np.where(surveyed, 0.004, 0.02)
        maps.append(map_of(grid, asf_us, sigma_us, surveyed, basis=basis, map_id=map_id))
    return maps
