"""From a map to the bytes of a .asfm file."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from asfmap.basis import Basis
from asfmap.errors import InputError
from asfmap.grid.nodes import Grid, fill_absent
from asfmap.maps.dataset import UNDATED, basis_of, grid_of, record_of
from asfmap.maps.loss import round_to_steps
from asfmap.maps.sigma import Sigma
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
from asfmap.receiver.marks import marked
from asfmap.receiver.tile_codec import (
    ABSENT,
    MAX_COMMON_CLASS,
    SIGMA_CLASSES_PS,
    SURVEYED,
    UNSURVEYED,
    encode_common_tile,
    encode_tile,
    tile_windows,
)
from asfmap.verdict import Verdict

DEFAULT_STEP_NS = 1.0  # 30 cm of range, and well under any survey's error
# A map holds float32, so a sigma read from a file may lie this far above its own class.
_FLOAT32_SLACK = 1 - 1e-6
_FLOAT32_SHARE = 5e-7  # of the total's square: the error of the own part that is taken from it
_SMALLEST_GRID = Grid(0, 0, 1, 1, 2, 2)


def encode_map(dataset: xr.Dataset, step_ns: float = DEFAULT_STEP_NS, version: int = 1) -> bytes:
    """Encode a map, with its ASF rounded to `step_ns`, its sigma rounded up, and any marks."""
    dataset = marked(dataset)
    attrs, grid, basis = dataset.attrs, grid_of(dataset), basis_of(dataset)
    name, step_ps = str(attrs["name"]), step_in_ps(step_ns)
    map_id, issue, date = int(attrs["map_id"]), int(attrs["issue"]), str(attrs["date"])
    sigma, extension = _sigma_to_store(dataset, version), None
    if version > 1:
        verdict = Verdict.from_attributes(attrs)
        status = verdict.status if verdict else None
        extension = Extension(record_of(dataset), status, sigma.common_us is not None)
    layers = zip(dataset["asf"].values, sigma.own_us, dataset["surveyed"].values, strict=True)
    windows = [window[1:] for window in tile_windows(1, grid)]
    with _refusing(name):
        header = pack_header(Header(name, map_id, issue, date, grid, basis, step_ps, extension))
        tiles = []
        for id_, (asf_us, sigma_us, surveyed) in zip(basis.ids, layers, strict=True):
            planes = _quantise(id_, asf_us, sigma_us, surveyed, step_ps)
            tiles += [encode_tile(*planes[:, *window]) for window in windows]
        if sigma.common_us is not None:
            common_ps = fill_absent(sigma.common_us) * 1e6
            classes = _classes(common_ps, MAX_COMMON_CLASS, "the common part of sigma")
            tiles += [encode_common_tile(classes[window]) for window in windows]
    return _assemble(version, header, tiles)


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


def _sigma_to_store(dataset: xr.Dataset, version: int) -> Sigma:
    """Version 1 has only the total, which then counts as each transmitter's own."""
    sigma = Sigma.of(dataset if version > 1 else dataset.drop_vars("common_sigma", errors="ignore"))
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


def _quantise(
    id_: str, asf_us: np.ndarray, sigma_us: np.ndarray, surveyed: np.ndarray, step_ps: int
) -> np.ndarray:
    """One transmitter's three planes."""
    present = ~np.isnan(asf_us)
    planes = np.full((3, *present.shape), ABSENT, np.int32)
    if not present.any():
        return planes
    asf_us, sigma_ps = asf_us[present].astype(float), sigma_us[present].astype(float) * 1e6
    steps = round_to_steps(asf_us, step_ps)
    if np.abs(steps).max() > MAX_ASF_PS // step_ps:
        raise FormatError(
            f"the ASF of {id_} reaches {np.abs(asf_us).max():g} µs, "
            f"and the limit is {MAX_ASF_PS / 1e6:g} µs"
        )
    if not (sigma_ps >= 0).all():
        raise FormatError(f"{id_} has a node with an ASF whose sigma is missing or negative")
    # Measured, and not step / √12, so that encoding a decoded file again changes nothing.
    rounding_ps = np.sqrt(np.mean(((steps * step_ps / 1e6).astype(np.float32) - asf_us) ** 2)) * 1e6
    last = len(SIGMA_CLASSES_PS) - 1
    classes = _classes(np.hypot(sigma_ps, rounding_ps), last, f"the sigma of {id_}")
    planes[:, present] = np.where(surveyed[present], SURVEYED, UNSURVEYED), classes, steps
    return planes


def _classes(sigma_ps: np.ndarray, last: int, what: str) -> np.ndarray:
    classes = np.searchsorted(SIGMA_CLASSES_PS, sigma_ps * _FLOAT32_SLACK)
    if classes.max() > last:
        raise FormatError(
            f"{what} reaches {sigma_ps.max() / 1e6:g} µs, "
            f"and the limit is {SIGMA_CLASSES_PS[last] // 10**6} µs"
        )
    return classes


def _assemble(version: int, header: bytes, tiles: list[bytes]) -> bytes:
    sizes = np.array([len(tile) for tile in tiles])
    without_index = PREAMBLE_BYTES + len(header) + int(sizes.sum()) + CRC_BYTES
    entry_bytes = index_entry_bytes(without_index + 2 * len(tiles))
    starts = PREAMBLE_BYTES + len(header) + entry_bytes * len(tiles) + np.cumsum(sizes) - sizes
    index = starts.astype(f">u{entry_bytes}").tobytes()
    return seal(MAGIC, version, b"".join([header, index, *tiles]))
