"""The most accurate receiver file that fits a number of bytes."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr
from scipy import ndimage

from asfmap.errors import Limit, LimitError
from asfmap.grid.nodes import Grid
from asfmap.maps.coarsen import coarsen, coarsen_nodes, with_nodes
from asfmap.maps.dataset import Nodes, grid_along, nodes_of
from asfmap.maps.loss import ErrorMeasure, water_to_keep
from asfmap.maps.sigma import Sigma, fill_dips, nodes_with
from asfmap.parallel import computed_once
from asfmap.physics.geodesy import metres_per_degree, wrap_longitude
from asfmap.receiver.encode import DEFAULT_STEP_NS, Encoder, step_in_ps
from asfmap.units import format_length

log = logging.getLogger(__name__)

# Steps, spacings and margins are tried at these round numbers, about 20% apart.
_ROUND_NUMBERS = [
    round(digits * 10**power, 2)
    for power in range(8)
    for digits in (1, 1.2, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8)
]
_MAX_STEP_NS = 200  # 60 m of range: past this a map is of no use
_LEAST_LOSS_STEPS = 0.15  # interpolated rounding loses 2/3 of a step / √12, or 0.19, as a rule
# In units of the error before rounding. Finer steps gain nothing, and wider ones double it.
_USEFUL_STEPS = (0.1, 9.0)
# A wider grid may lose as little as this share of what a finer one does, if its lines fall in
# better places. Chosen on simulated surveys.
_LUCKY_LOSS = 0.6
MARGIN_PRICE = 1.02  # margin may raise the expected error in surveyed water by this factor
# In a bundle a margin may add this much instead, in squares, which is 30 cm. A .asfm file's sigma
# includes the survey ship's clock, so 2% of it can be much of the error that moves a fix.
SLIGHT_NS = 1.0
# A grid with more values than this to a byte fits only at a step so wide that it is flat.
_MAX_VALUES_PER_BYTE = 8
_NODES_AT_ONCE = 20_000  # over all steps; for fewer, a call to NumPy costs more than its work

_Step = TypeVar("_Step")


@dataclass(frozen=True)
class Choice:
    """One way to export a map."""

    source: xr.Dataset
    nodes: Nodes
    step_ns: float
    data: bytes
    margin_m: float | None = None  # kept around surveyed water; None for all that the map has

    @property
    def dataset(self) -> xr.Dataset:
        return with_nodes(self.source, self.nodes)


@dataclass(frozen=True, slots=True)
class Offer:
    """A way to hold a map's surveyed water: its bytes, and the error that then moves a fix."""

    size: int
    error_ns: float
    spacing_m: float | None = None  # None, like the step, for the smallest file or the whole map
    step_ns: float | None = None
    is_near_best: bool = False  # more bytes could gain no more than a margin may cost


def fit_budget(
    dataset: xr.Dataset,
    max_bytes: int,
    *,
    spacing_m: float | None = None,
    step_ns: float | None = None,
    version: int = 1,
) -> Choice:
    """Choose whichever of spacing and step is not given, and the margin."""
    search = Search(dataset, version, spacing_m, step_ns)
    if whole := search.whole(max_bytes):
        return whole
    if search.least_bytes() > max_bytes:
        raise LimitError(
            f"The surveyed water does not fit in {max_bytes} bytes. The smallest file that holds "
            f"it takes {min(search.least_bytes(), search.whole_bytes())} bytes.",
            Limit.TOO_FEW_BYTES,
        )
    return search.fit(max_bytes)


class _Candidate:
    """A map at one spacing and margin. Its size and its loss at a step are computed only once."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self._sizes: dict[float, int] = {}
        self._losses_ns: dict[float | None, float] = {}

    def sizes(self, encoder: Encoder, steps_ns: Sequence[float]) -> list[int]:
        for batch in self._batches([ns for ns in steps_ns if ns not in self._sizes]):
            self._sizes.update(zip(batch, encoder.sizes(self.nodes, batch), strict=True))
        return [self._sizes[ns] for ns in steps_ns]

    def losses_ns(self, measure: ErrorMeasure, steps_ns: Sequence[float | None]) -> list[float]:
        """A step of None stands for no rounding."""
        for batch in self._batches([ns for ns in steps_ns if ns not in self._losses_ns]):
            found_ns = measure.losses_ns(
                self.nodes, [step_in_ps(ns) if ns else None for ns in batch]
            )
            self._losses_ns.update(zip(batch, found_ns, strict=True))
        return [self._losses_ns[ns] for ns in steps_ns]

    @property
    def steps_at_once(self) -> int:
        return max(_NODES_AT_ONCE // self.nodes.asf_us[0].size, 1)

    def _batches(self, steps_ns: list[_Step]) -> list[list[_Step]]:
        count = self.steps_at_once
        return [steps_ns[start : start + count] for start in range(0, len(steps_ns), count)]


@dataclass(frozen=True)
class _Fitting:
    """A file that fits, before it is encoded."""

    nodes: Nodes
    step_ns: float
    loss_ns: float
    margin_m: float | None


class Search:
    """The files that can be made of one map. A spacing or a step that is given stays fixed.

    A `stride` of 2 tries every second spacing and margin, and so on.
    """

    def __init__(
        self,
        dataset: xr.Dataset,
        version: int,
        spacing_m: float | None = None,
        step_ns: float | None = None,
        stride: int = 1,
    ) -> None:
        self._stride = stride
        self.dataset, self.nodes, self.spacing_m = dataset, nodes_of(dataset), spacing_m
        self.grid, self.encoder = self.nodes.grid, Encoder(dataset, version)
        ladder_ns = [ns for ns in _ROUND_NUMBERS if DEFAULT_STEP_NS <= ns <= _MAX_STEP_NS]
        self.steps_ns = ladder_ns if step_ns is None else [step_ns]
        # A fix needs every transmitter, and a lookup needs every corner of its cell.
        core = ndimage.binary_dilation(water_to_keep(self.nodes).any(axis=0), np.ones((3, 3)))
        self.distance_m = ndimage.distance_transform_edt(~core) * self.grid.spacing_m
        self._water = self._trim(0.0)
        self._water_at: dict[float, _Candidate] = {}  # by spacing

    @computed_once
    def measure(self) -> ErrorMeasure:
        return ErrorMeasure(self.dataset)

    @computed_once
    def _whole(self) -> _Candidate:
        spacing_m = self.spacing_m
        return _Candidate(nodes_of(coarsen(self.dataset, spacing_m)) if spacing_m else self.nodes)

    def whole_bytes(self) -> int:
        """The size of the whole map at the finest step."""
        return self._whole.sizes(self.encoder, self.steps_ns[:1])[0]

    def whole_error_ns(self) -> float:
        return self._errors_ns(self._whole, self.steps_ns[:1])[0]

    def whole(self, max_bytes: int) -> Choice | None:
        """The whole map at the finest step, if that fits."""
        fits = self.whole_bytes() <= max_bytes
        return self._choice(self._whole.nodes, self.steps_ns[0], None) if fits else None

    def least_bytes(self) -> int:
        """The size of the smallest file."""
        return self._widest().sizes(self.encoder, self.steps_ns[-1:])[0]

    def smallest(self) -> Offer:
        """No margin, the widest step and, unless the spacing is fixed, a single cell."""
        return Offer(self.least_bytes(), self._errors_ns(self._widest(), self.steps_ns[-1:])[0])

    def offers(self, max_bytes: int) -> Iterator[tuple[float, list[Offer]]]:
        """The surveyed water alone at each spacing, from the finest.

        Each has the least error that a wider one may have, and its offers at the steps that
        suit its loss.
        """
        least, most = _USEFUL_STEPS
        for spacing_m, candidate in self._candidates(0.0, max_bytes):
            [error_ns] = self._errors_ns(candidate, [None])
            steps_ns = [ns for ns in self.steps_ns if least * error_ns <= ns <= most * error_ns]
            sizes = candidate.sizes(self.encoder, steps_ns)
            figures = zip(sizes, self._errors_ns(candidate, steps_ns), steps_ns, strict=True)
            offers = [Offer(size, ns, spacing_m, step_ns) for size, ns, step_ns in figures]
            lucky_ns = _LUCKY_LOSS * self._loss_ns(candidate)
            yield math.hypot(self.measure.own_sigma_ns, lucky_ns), offers

    def fit(self, max_bytes: int, known: Offer | None = None) -> Choice:
        """The best file of at most `max_bytes`, from the smallest or one that is `known` to fit.

        The surveyed water alone sets the least error that the budget allows. The margin is then the
        widest that is worth its price.
        """
        start, step_ns = self._widest(), self.steps_ns[-1]
        if known and known.spacing_m and known.step_ns:
            start, step_ns = self._candidate(self._water, known.spacing_m), known.step_ns
        best = _Fitting(start.nodes, step_ns, self._loss_ns(start, step_ns), 0.0)
        best = self._most_accurate(0.0, max_bytes, best.loss_ns) or best
        error_ns = math.hypot(self.measure.own_sigma_ns, best.loss_ns)
        price_ns = SLIGHT_NS if known else error_ns * math.sqrt(MARGIN_PRICE**2 - 1)
        limit_ns = math.hypot(best.loss_ns, price_ns)
        # More water in the same bytes never allows a finer spacing. The 1% is for cropping.
        margins_m, finest_m = self._margins_m(), 0.99 * best.nodes.grid.spacing_m
        while margins_m:  # a bisection
            middle = len(margins_m) // 2
            wider = self._most_accurate(margins_m[middle], max_bytes, limit_ns, finest_m)
            best = wider or best
            margins_m = margins_m[middle + 1 :] if wider else margins_m[:middle]
        return self._choice(best.nodes, best.step_ns, self._kept(best.margin_m))

    def _choice(self, nodes: Nodes, step_ns: float, margin_m: float | None) -> Choice:
        return Choice(self.dataset, nodes, step_ns, self.encoder.encode(nodes, step_ns), margin_m)

    def _loss_ns(self, candidate: _Candidate, step_ns: float | None = None) -> float:
        return candidate.losses_ns(self.measure, [step_ns])[0]

    def _errors_ns(self, candidate: _Candidate, steps_ns: Sequence[float | None]) -> list[float]:
        losses_ns = candidate.losses_ns(self.measure, steps_ns)
        return [math.hypot(self.measure.own_sigma_ns, loss_ns) for loss_ns in losses_ns]

    def _margins_m(self) -> list[float | None]:
        """The margins worth trying, from the narrowest to all of the map."""
        widest_m = self.distance_m[np.isfinite(self.nodes.asf_us).any(axis=0)].max()
        margins_m = [m for m in _ROUND_NUMBERS if self.grid.spacing_m <= m < widest_m]
        return [*margins_m[:: self._stride], None]

    def _most_accurate(
        self, margin_m: float | None, max_bytes: int, limit_ns: float, finest_m: float = 0.0
    ) -> _Fitting | None:
        """The file with this margin that fits and loses least, if it loses at most `limit_ns`."""
        log.info("Trying %s", "the whole map" if margin_m is None else _around(margin_m))
        best = None
        for _, candidate in self._candidates(margin_m, max_bytes, finest_m):
            if self._loss_ns(candidate) > limit_ns:
                break  # wider spacings lose more still
            step_ns = self._finest_step_ns(candidate, max_bytes, limit_ns)
            if step_ns and (loss_ns := self._loss_ns(candidate, step_ns)) <= limit_ns:
                best, limit_ns = _Fitting(candidate.nodes, step_ns, loss_ns, margin_m), loss_ns
            if step_ns == self.steps_ns[0]:
                break
        return best

    def _finest_step_ns(
        self, candidate: _Candidate, max_bytes: int, limit_ns: float
    ) -> float | None:
        """The finest step that fits, among those whose rounding could be within `limit_ns`."""
        steps_ns = [ns for ns in self.steps_ns if ns <= limit_ns / _LEAST_LOSS_STEPS]
        steps_ns, found_ns = steps_ns or self.steps_ns[:1], None
        trial = len(steps_ns) - 1  # most grids fail even at the widest; then a bisection
        while steps_ns:
            fits = candidate.sizes(self.encoder, [steps_ns[trial]])[0] <= max_bytes
            found_ns = steps_ns[trial] if fits else found_ns
            steps_ns = steps_ns[:trial] if fits else steps_ns[trial + 1 :]
            trial = len(steps_ns) // 2
            if len(steps_ns) <= candidate.steps_at_once:
                candidate.sizes(self.encoder, steps_ns)
        return found_ns

    def _candidates(
        self, margin_m: float | None, max_bytes: int, finest_m: float = 0.0
    ) -> Iterator[tuple[float, _Candidate]]:
        """Each spacing that could fit, from the finest, with the map at that spacing."""
        adds_nothing = margin_m == 0 or not self.distance_m.any()
        trimmed = self._water if adds_nothing else self._trim(margin_m)
        values = np.isfinite(trimmed.asf_us).sum()
        room = _MAX_VALUES_PER_BYTE * max(max_bytes, 1)
        crowded_m = self.grid.spacing_m * math.sqrt(values / room)
        *finer_m, widest_m = self._spacings_m(trimmed.grid)
        for spacing_m in [*finer_m[:: self._stride], widest_m]:
            if spacing_m >= max(crowded_m, finest_m) or self.spacing_m:
                yield spacing_m, self._candidate(trimmed, spacing_m)

    def _widest(self) -> _Candidate:
        return self._candidate(self._water, max(self._spacings_m(self._water.grid)))

    def _candidate(self, trimmed: Nodes, spacing_m: float) -> _Candidate:
        """Those of the surveyed water alone are kept, since a search comes back to them."""
        known = self._water_at if trimmed is self._water else {}
        if spacing_m not in known:
            known[spacing_m] = _Candidate(fill_dips(coarsen_nodes(trimmed, spacing_m)))
        return known[spacing_m]

    def _spacings_m(self, grid: Grid) -> Iterator[float]:
        """The fixed spacing, or all from the map's own up to one that needs a single cell."""
        yield self.spacing_m or grid.spacing_m
        if self.spacing_m:
            return
        width_m = grid.lon_step * float(metres_per_degree(grid.centre[0])[1]) * (grid.columns - 1)
        side_m = max(width_m, grid.spacing_m * (grid.rows - 1))
        # A square cell over a long coast could pass a pole, so stop well short of that.
        most_m = min(side_m, (90 - np.abs(grid.lat).max()) * float(metres_per_degree(0)[0]) / 4)
        for spacing_m in (m for m in _ROUND_NUMBERS if m > 1.1 * grid.spacing_m):
            yield spacing_m
            if spacing_m >= most_m:
                return

    def _kept(self, margin_m: float | None) -> float | None:
        """The margin to report: None if it leaves out no node."""
        dropped = margin_m is not None and self.distance_m > margin_m
        return margin_m if (dropped & np.isfinite(self.nodes.asf_us)).any() else None

    def _trim(self, margin_m: float | None) -> Nodes:
        """The map without the nodes beyond a margin, cropped to those that remain."""
        if margin_m is None:
            return self.nodes
        kept, grid = self.distance_m <= margin_m * 1.001, self.grid
        rows, columns = ndimage.find_objects(kept.astype(np.int8))[0]
        west = wrap_longitude(grid.lon[columns.start])
        cropped = grid_along(
            grid.lat[rows.start] + grid.lat_step * np.arange(rows.stop - rows.start),
            west + grid.lon_step * np.arange(columns.stop - columns.start),
        )

        def trim(values: np.ndarray, absent: float = np.nan) -> np.ndarray:
            return np.where(kept, values, absent)[..., rows, columns]

        whole = Sigma.at(self.nodes)
        common_us = None if whole.common_us is None else trim(whole.common_us)
        asf_us, surveyed = trim(self.nodes.asf_us), trim(self.nodes.surveyed, 0)
        sigma = Sigma(trim(whole.own_us), common_us)
        return nodes_with(cropped, asf_us, sigma, surveyed)


def _around(margin_m: float) -> str:
    return f"a margin of {format_length(margin_m)}" if margin_m else "the surveyed water alone"
