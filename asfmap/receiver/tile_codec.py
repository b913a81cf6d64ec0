"""The code within one tile: values predicted from their neighbours, then Golomb numbers.

A tile is three planes of integers: each node's state, its sigma class and its ASF in steps.
A tile of the common part of sigma is one plane of classes.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from asfmap.grid.nodes import Grid
from asfmap.receiver.header import FormatError

TILE_NODES = 32  # along a side, so that a row's presence fits one 32-bit word
ABSENT, UNSURVEYED, SURVEYED = range(3)
# Four classes to an octave, so that rounding up adds under 20%. The last still fits 32 bits.
SIGMA_CLASSES_PS = np.array([base << octave for octave in range(25) for base in (64, 76, 91, 108)])
MAX_COMMON_CLASS = 95  # so that the total of both parts fits 32 bits too

_UNARY = 4  # quotients below this are unary, and the rest exponential
_ORDER_BITS = 4
_NUMBER_BITS = 30

# A bit field is a column of two rows: its value, and its width with any leading zeros.
Fields = np.ndarray


def tile_windows(count: int, grid: Grid) -> Iterator[tuple[int, slice, slice]]:
    """Each tile's place in a (transmitter, row, column) array, in the file's order."""
    for layer in range(count):
        for row in range(0, grid.rows, TILE_NODES):
            for column in range(0, grid.columns, TILE_NODES):
                yield layer, slice(row, row + TILE_NODES), slice(column, column + TILE_NODES)


def encode_tile(state: np.ndarray, sigma_class: np.ndarray, asf_steps: np.ndarray) -> bytes:
    """Pack three planes of the same shape."""
    present = state != ABSENT
    planes = [_plane_fields(state, np.ones_like(present))]
    if present.any():
        planes += [_plane_fields(sigma_class, present), _plane_fields(asf_steps, present)]
    return _pack(np.concatenate(planes, axis=1))


def tile_sizes(state: np.ndarray, sigma_class: np.ndarray, asf_steps: np.ndarray) -> np.ndarray:
    """The bytes that `encode_tile` gives for one plane of states, with stacks of the other two."""
    present = state != ABSENT
    bits = np.full(len(asf_steps), _state_bits(state.astype(np.int8).tobytes(), state.shape[1]))
    if present.any():
        both = _plane_bits(np.concatenate([sigma_class, asf_steps]), present)
        bits += both.reshape(2, -1).sum(axis=0)
    return (bits + 7) // 8


def decode_tile(data: bytes, shape: tuple[int, ...], max_steps: int) -> np.ndarray:
    """Unpack what `encode_tile` wrote, as an array of (3, rows, columns)."""
    reader = _BitReader(data)
    planes = np.zeros((3, *shape), np.int32)
    planes[0].flat = _read_plane(reader, np.ones(shape, bool), ABSENT, SURVEYED)
    present = planes[0] != ABSENT
    if present.any():
        planes[1][present] = _read_plane(reader, present, 0, len(SIGMA_CLASSES_PS) - 1)
        planes[2][present] = _read_plane(reader, present, -max_steps, max_steps)
    reader.finish()
    return planes


def encode_common_tile(sigma_class: np.ndarray) -> bytes:
    """Pack the classes of the common part of sigma, at every node of a tile."""
    return _pack(_plane_fields(sigma_class, np.ones(sigma_class.shape, bool)))


def decode_common_tile(data: bytes, shape: tuple[int, ...]) -> np.ndarray:
    """Unpack what `encode_common_tile` wrote."""
    reader = _BitReader(data)
    classes = _read_plane(reader, np.ones(shape, bool), 0, MAX_COMMON_CLASS)
    reader.finish()
    return np.reshape(classes, shape)


@lru_cache(maxsize=64)  # most tiles of a map have the same nodes
def _neighbours(members: bytes, columns: int) -> np.ndarray:
    """Places a, b, c in a plane's sequence, so that each value is predicted by a + b − c.

    Places count from 1, and place 0 holds zero.
    """
    mask = np.frombuffer(members, bool).reshape(-1, columns)
    place = np.zeros((len(mask) + 1, columns + 1), np.intp)
    place[1:, 1:][mask] = np.arange(1, mask.sum() + 1)
    west, south, south_west = place[1:, :-1][mask], place[:-1, 1:][mask], place[:-1, :-1][mask]
    planar = (west > 0) & (south > 0) & (south_west > 0)
    previous = np.arange(len(south))
    return np.stack([np.where(south > 0, south, previous), west * planar, south_west * planar])


def _folded_residuals(planes: np.ndarray, members: np.ndarray) -> np.ndarray:
    """What the prediction misses in a plane, or in each of a stack, as numbers from zero up."""
    neighbours = _neighbours(members.tobytes(), members.shape[1])
    values = np.zeros((*planes.shape[:-2], neighbours.shape[1] + 1), np.int64)
    values[..., 1:] = planes[..., members]
    a, b, c = (values.take(places, axis=-1) for places in neighbours)
    residuals = values[..., 1:] - (a + b - c)
    return 2 * np.abs(residuals) - (residuals > 0)


def _plane_fields(plane: np.ndarray, members: np.ndarray) -> Fields:
    """The shorter of a plane's two forms: every residual, or runs of zeros and the rest."""
    folded = _folded_residuals(plane, members)
    order, numbers = _best_code(folded)
    dense = np.concatenate([[[0, order], [1, _ORDER_BITS]], numbers], axis=1)

    places = np.flatnonzero(folded)
    runs = np.diff(places, prepend=-1, append=len(folded)) - 1
    run_order, run_numbers = _best_code(runs if runs[-1] else runs[:-1])
    order, numbers = _best_code(folded[places] - 1)
    body = np.empty((2, run_numbers.shape[1] + len(places)), np.int64)
    body[:, 0::2], body[:, 1::2] = run_numbers, numbers
    sparse = np.concatenate([[[1, order, run_order], [1, _ORDER_BITS, _ORDER_BITS]], body], axis=1)
    return sparse if sparse[1].sum() < dense[1].sum() else dense


@lru_cache(maxsize=64)  # the transmitters of a map have the same states, as a rule
def _state_bits(states: bytes, columns: int) -> int:
    plane = np.frombuffer(states, np.int8).reshape(1, -1, columns)
    return int(_plane_bits(plane, np.ones(plane.shape[1:], bool))[0])


def _plane_bits(planes: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The bits that `_plane_fields` gives for each plane of a stack."""
    folded = _folded_residuals(planes, members)
    count, length = folded.shape
    # A run of zeros ends at a residual that is not zero, or at the end of its plane.
    ends = np.flatnonzero(np.column_stack([folded > 0, folded[:, -1] == 0]))
    plane, place = np.divmod(ends, length + 1)
    runs = np.minimum(np.diff(ends, prepend=-1) - 1, place)
    inside = place < length
    lists = [np.arange(count).repeat(length), count + plane, 2 * count + plane[inside]]
    numbers = [folded.ravel(), runs, folded[folded > 0] - 1]
    bits = _least_bits(np.concatenate(lists), np.concatenate(numbers), 3 * count)
    dense, of_runs, of_rest = bits.reshape(3, count)
    return 1 + _ORDER_BITS + np.minimum(dense, _ORDER_BITS + of_runs + of_rest)


def _least_bits(lists: np.ndarray, numbers: np.ndarray, count: int) -> np.ndarray:
    """The bits of each of `count` lists in its best order. `lists` says which has each number."""
    distinct = np.unique(numbers)
    pairs = lists * len(distinct) + np.searchsorted(distinct, numbers)
    times = np.bincount(pairs, minlength=count * len(distinct)).reshape(count, -1)
    return (times.astype(float) @ _codes(distinct)[1].T.astype(float)).min(axis=1).astype(int)


def _best_code(numbers: np.ndarray) -> tuple[int, Fields]:
    """The lowest order that gives the fewest bits, and the numbers coded in it."""
    excess, widths = _codes(numbers)
    order = int(widths.sum(axis=1).argmin())
    return order, np.stack([excess[order] << order | numbers & (2**order - 1), widths[order]])


def _codes(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By order and number: the code's value above its low bits, and its whole width."""
    orders = np.arange(min(int(numbers.max(initial=0)).bit_length() + 1, 2**_ORDER_BITS))
    quotients = numbers >> orders[:, None]
    excess = np.maximum(quotients - (_UNARY - 1), 1)
    extra_bits = np.frexp(excess)[1] - 1
    return excess, np.minimum(quotients, _UNARY) + 1 + 2 * extra_bits + orders[:, None]


def _pack(fields: Fields) -> bytes:
    """Join fields, most significant bit first. No value is over 31 bits, so it spans two words."""
    values, last_bit = fields[0], np.cumsum(fields[1]) - 1
    shifted, word = values << (31 - last_bit % 32), last_bit // 32
    words = np.bincount(word + 1, shifted & 0xFFFFFFFF)
    words[:-1] += np.bincount(word, shifted >> 32)
    return words[1:].astype(">u4").tobytes()[: last_bit[-1] // 8 + 1]


class _BitReader:
    """Holds the bits as text, since `str.find` and `int` are Python's quickest way through them."""

    def __init__(self, data: bytes) -> None:
        self.bits = bin(int.from_bytes(b"\x01" + data, "big"))[3:]
        self.position = 0

    def field(self, width: int) -> int:
        self.position += width
        if self.position > len(self.bits):
            raise FormatError("a tile ends early")
        return int(self.bits[self.position - width : self.position], 2)

    def number(self, order: int) -> int:
        one = self.bits.find("1", self.position)
        zeros = one - self.position
        self.position = one + 1 + order + (zeros - _UNARY if zeros > _UNARY else 0)
        if one < 0 or self.position > len(self.bits):
            raise FormatError("a tile ends early")
        base = zeros - 1 if zeros < _UNARY else _UNARY - 1
        number = int(self.bits[one : self.position], 2) + (base << order)
        if number >> _NUMBER_BITS:
            raise FormatError("a tile holds too large a number")
        return number

    def finish(self) -> None:
        padding = self.bits[self.position :]
        if len(padding) >= 8 or "1" in padding:
            raise FormatError("a tile has bits left over")


def _read_plane(reader: _BitReader, members: np.ndarray, least: int, most: int) -> list[int]:
    neighbours = _neighbours(members.tobytes(), members.shape[1])
    folded = _read_folded(reader, neighbours.shape[1])
    values = [0]
    for number, a, b, c in zip(folded, *neighbours.tolist(), strict=True):
        residual = (number + 1) >> 1 if number & 1 else -(number >> 1)
        values.append(values[a] + values[b] - values[c] + residual)
    if min(values) < least or max(values) > most:
        raise FormatError("a tile holds a value out of range")
    return values[1:]


def _read_folded(reader: _BitReader, count: int) -> list[int]:
    has_runs, order = reader.field(1), reader.field(_ORDER_BITS)
    if not has_runs:
        return [reader.number(order) for _ in range(count)]
    run_order = reader.field(_ORDER_BITS)
    folded, place = [0] * count, 0
    while place < count:
        place += reader.number(run_order)
        if place < count:
            folded[place] = reader.number(order) + 1
            place += 1
    if place > count:
        raise FormatError("a run passes the end of its tile")
    return folded
