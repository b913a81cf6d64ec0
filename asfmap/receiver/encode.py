"""From a map to the bytes of a .asfm file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import xarray as xr

from asfmap.basis import Basis
from asfmap.errors import InputError
from asfmap.grid.nodes import Grid, fill_absent
from asfmap.maps.dataset import UNDATED, Nodes, basis_of, nodes_of, record_of
from asfmap.maps.loss import round_to_steps
from asfmap.maps.sigma import Sigma
from asfmap.parallel import computed_once
from asfmap.receiver.envelope import CRC_BYTES, PREAMBLE_BYTES, seal
from asfmap.receiver.header import (
    MAGIC,
    MAX_ASF_PS,
    MAX_STEP_PS,
    MIN_STEP_PS,
    Extension,
    FormatError,
    Header,
    index_entry_bytes,
    pack_header,
)
from asfmap.receiver.marks import marked, marked_nodes, needs_marks
from asfmap.receiver.tile_codec import (
    ABSENT,
    MAX_COMMON_CLASS,
    SIGMA_CLASSES_PS,
    SURVEYED,
    UNSURVEYED,
    encode_common_tile,
    encode_tile,
    tile_sizes,
    tile_windows,
)
from asfmap.verdict import Verdict

DEFAULT_STEP_NS = 1.0  # 30 cm of range, and well under any survey's error
# A map holds float32, so a sigma read from a file may lie this far above its own class.
_FLOAT32_SLACK = 1 - 1e-6
_FLOAT32_SHARE = 5e-7  # of the total's square: the error of the own part that is taken from it
_NEGLIGIBLE_CLASSES = 8  # a quarter of a sigma, which adds 3% to the root of the sum of squares
_SMALLEST_GRID = Grid(0, 0, 1, 1, 2, 2)


def encode_map(dataset: xr.Dataset, step_ns: float = DEFAULT_STEP_NS, version: int = 1) -> bytes:
    """Encode a map, with its ASF rounded to `step_ns`, its sigma rounded up, and any marks."""
    return Encoder(dataset, version).encode(nodes_of(dataset), step_ns)


class Encoder:
    """Makes the files of one map, with any nodes and any step."""

    def __init__(self, dataset: xr.Dataset, version: int) -> None:
        self._needs_marks, dataset = needs_marks(dataset), marked(dataset)
        attrs, extension = dataset.attrs, None
        if version > 1:
            verdict = Verdict.from_attributes(attrs)
            extension = Extension(record_of(dataset), verdict.status if verdict else None, False)
        identity = str(attrs["name"]), int(attrs["map_id"]), int(attrs["issue"]), str(attrs["date"])
        self._header = Header(*identity, _SMALLEST_GRID, basis_of(dataset), MIN_STEP_PS, extension)

    def encode(self, nodes: Nodes, step_ns: float) -> bytes:
        step_ps, (nodes, sigma) = step_in_ps(step_ns), self._to_store(nodes)
        header = replace(self._header, grid=nodes.grid, step_ps=step_ps)
        if header.extension and sigma.common_us is not None:
            header = replace(header, extension=replace(header.extension, has_common=True))
        with _refusing(header.name):
            packed = pack_header(header)
            tiles = [
                encode_tile(state, classes[0], steps[0])
                for state, classes, steps in self._tiles(nodes, sigma, [step_ps])
            ]
            tiles += _common_tiles(nodes.grid, sigma)
        return _assemble(header.version, packed, tiles)

    def sizes(self, nodes: Nodes, steps_ns: Sequence[float]) -> list[int]:
        """The length of the file at each of some steps, with less work than to encode it."""
        steps_ps, (nodes, sigma) = list(map(step_in_ps, steps_ns)), self._to_store(nodes)
        with _refusing(self._header.name):
            tiles = [tile_sizes(*planes) for planes in self._tiles(nodes, sigma, steps_ps)]
            tiles += [
                np.full(len(steps_ps), len(tile)) for tile in _common_tiles(nodes.grid, sigma)
            ]
            contents = (self._header_bytes + np.sum(tiles, axis=0)).tolist()
        return [
            PREAMBLE_BYTES + size + _entry_bytes(size, len(tiles)) * len(tiles) + CRC_BYTES
            for size in contents
        ]

    @computed_once
    def _header_bytes(self) -> int:
        return len(pack_header(self._header))  # the grid and the step have fields of fixed width

    def _to_store(self, nodes: Nodes) -> tuple[Nodes, Sigma]:
        nodes = marked_nodes(nodes) if self._needs_marks else nodes
        return nodes, _sigma_to_store(nodes, self._header.version)

    def _tiles(self, nodes: Nodes, sigma: Sigma, steps_ps: list[int]) -> Iterator[list[np.ndarray]]:
        """The planes of each transmitter's tiles, in the file's order."""
        layers = zip(nodes.asf_us, sigma.own_us, nodes.surveyed, strict=True)
        for id_, (asf_us, sigma_us, surveyed) in zip(self._header.basis.ids, layers, strict=True):
            planes = _quantise(id_, asf_us, sigma_us, surveyed, np.array(steps_ps)[:, None])
            for _, rows, columns in tile_windows(1, nodes.grid):
                yield [plane[..., rows, columns] for plane in planes]


def check_fits(name: str, basis: Basis, grid: Grid = _SMALLEST_GRID) -> None:
    """Refuse a map that no receiver file can hold, before its nodes are computed."""
    with _refusing(name):
        pack_header(Header(name, 0, 0, UNDATED, grid, basis, MIN_STEP_PS))


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise InputError(
            f"The map {name!r} does not fit a receiver file: {error}. Correct that in the survey "
            "or the options, and make the map again."
        ) from error


def _sigma_to_store(nodes: Nodes, version: int) -> Sigma:
    """Version 1 has only the total, which then counts as each transmitter's own."""
    sigma = Sigma.at(nodes if version > 1 else replace(nodes, common_sigma_us=None))
    if sigma.common_us is None:
        return sigma
    own_us2 = sigma.own_us**2 - _FLOAT32_SHARE * sigma.total_us**2
    return Sigma(np.sqrt(own_us2.clip(0)), sigma.common_us)


def step_in_ps(step_ns: float, name: str = "The step") -> int:
    """The step as the file holds it. `name` is what a refusal calls it."""
    if not MIN_STEP_PS <= step_ns * 1000 <= MAX_STEP_PS:
        raise InputError(
            f"{name} cannot be {step_ns:g}. Give a step from {MIN_STEP_PS / 1000:g} to "
            f"{MAX_STEP_PS / 1000:g} ns."
        )
    return round(step_ns * 1000)


def _common_tiles(grid: Grid, sigma: Sigma) -> list[bytes]:
    if sigma.common_us is None:
        return []
    common_ps = fill_absent(sigma.common_us) * 1e6
    classes = _classes(common_ps, MAX_COMMON_CLASS, "the common part of sigma")
    # Where it is far below every own sigma, its detail changes no total, and only costs bytes.
    least_own_ps = np.fmin.reduce(sigma.own_us, axis=None) * 1e6
    if classes.max() <= np.searchsorted(SIGMA_CLASSES_PS, least_own_ps) - _NEGLIGIBLE_CLASSES:
        classes[:] = classes.max()
    return [encode_common_tile(classes[window[1:]]) for window in tile_windows(1, grid)]


def _quantise(
    id_: str, asf_us: np.ndarray, sigma_us: np.ndarray, surveyed: np.ndarray, step_ps: np.ndarray
) -> list[np.ndarray]:
    """One transmitter's plane of states, and its other two planes at each of a column of steps."""
    present = ~np.isnan(asf_us)
    state = np.full(present.shape, ABSENT, np.int32)
    planes = np.zeros((2, len(step_ps), *present.shape), np.int32)
    if not present.any():
        return [state, *planes]
    asf_us, sigma_ps = asf_us[present].astype(float), sigma_us[present].astype(float) * 1e6
    steps = round_to_steps(asf_us, step_ps)
    if (np.abs(steps) > MAX_ASF_PS // step_ps).any():
        raise FormatError(
            f"the ASF of {id_} reaches {np.abs(asf_us).max():g} µs, "
            f"and the limit is {MAX_ASF_PS / 1e6:g} µs"
        )
    if not (sigma_ps >= 0).all():
        raise FormatError(f"{id_} has a node with an ASF whose sigma is missing or negative")
    # Measured, and not step / √12, so that encoding a decoded file again changes nothing.
    rounding_us = (steps * step_ps / 1e6).astype(np.float32) - asf_us
    rounding_ps = np.sqrt(np.mean(rounding_us**2, axis=1, keepdims=True)) * 1e6
    last = len(SIGMA_CLASSES_PS) - 1
    classes = _classes(np.hypot(sigma_ps, rounding_ps), last, f"the sigma of {id_}")
    state[present] = np.where(surveyed[present], SURVEYED, UNSURVEYED)
    planes[:, :, present] = classes, steps
    return [state, *planes]


def _classes(sigma_ps: np.ndarray, last: int, what: str) -> np.ndarray:
    classes = np.searchsorted(SIGMA_CLASSES_PS, sigma_ps * _FLOAT32_SLACK)
    if classes.max() > last:
        raise FormatError(
            f"{what} reaches {sigma_ps.max() / 1e6:g} µs, "
            f"and the limit is {SIGMA_CLASSES_PS[last] // 10**6} µs"
        )
    return classes


def _entry_bytes(header_and_tiles: int, tile_count: int) -> int:
    return index_entry_bytes(PREAMBLE_BYTES + header_and_tiles + 2 * tile_count + CRC_BYTES)


def _assemble(version: int, header: bytes, tiles: list[bytes]) -> bytes:
    sizes = np.array([len(tile) for tile in tiles])
    entry_bytes = _entry_bytes(len(header) + int(sizes.sum()), len(tiles))
    starts = PREAMBLE_BYTES + len(header) + entry_bytes * len(tiles) + np.cumsum(sizes) - sizes
    index = starts.astype(f">u{entry_bytes}").tobytes()
    return seal(MAGIC, version, b"".join([header, index, *tiles]))
