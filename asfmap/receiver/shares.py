"""Sharing a number of bytes among maps, so that the worst of them is as good as it can be."""

import heapq
import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from asfmap.errors import Limit, LimitError
from asfmap.progress import tracked
from asfmap.receiver.budget import MARGIN_PRICE, SLIGHT_NS, Choice, Offer, Search
from asfmap.receiver.directory import Member, overhead_bytes

log = logging.getLogger(__name__)

# For each further so many maps, the searches skip one more spacing, and so take no longer in all.
_MAPS_PER_STRIDE = 64


def share_budget(members: Sequence[Member], max_bytes: int) -> list[Choice | None]:
    """What to make of each map for a bundle of at most `max_bytes`; None to keep it as it is."""
    room = max_bytes - overhead_bytes(len(members))
    whole = [len(member.data) for member in members]
    chosen: list[Choice | None] = [None] * len(members)
    if sum(whole) <= room:
        return chosen
    searches, least, stride = [], 0, math.ceil(len(members) / _MAPS_PER_STRIDE)
    for member in tracked(members, len(members), "Finding the smallest file of each map"):
        searches.append(Search(member.dataset, member.version, stride=stride))
        least += min(searches[-1].least_bytes(), len(member.data))
    if least > room:
        raise LimitError(
            f"The surveyed water of these maps does not fit in {max_bytes} bytes. The smallest "
            f"bundle that holds it takes {least + max_bytes - room} bytes.",
            Limit.TOO_FEW_BYTES,
        )
    reached = _best_offers(searches, whole, room)
    # The remaining bytes go to margins. The smallest map is first; what it leaves goes to the next.
    remaining = room - sum(offer.size for offer in reached)
    wants = [size - offer.size for size, offer in zip(whole, reached, strict=True)]
    order = sorted(range(len(members)), key=wants.__getitem__)
    for done, number in enumerate(tracked(order, len(order), "Choosing the margins")):
        size, share = whole[number], reached[number].size + remaining // (len(members) - done)
        if size > share:
            log.info("Fitting %s into %d bytes", members[number].dataset.attrs["name"], share)
            choice = searches[number].whole(share) or searches[number].fit(share, reached[number])
            chosen[number], size = choice, len(choice.data)
        remaining -= size - reached[number].size
    return chosen


class Ladder:
    """A map's best offers, from the smallest on, until more bytes would gain next to nothing.

    It has those of the spacings tried so far, which go from the finest to the widest.
    """

    def __init__(self, search: Search, whole_bytes: int, max_bytes: int) -> None:
        whole = Offer(whole_bytes, search.whole_error_ns())
        self._last_ns = math.hypot(whole.error_ns, SLIGHT_NS)
        self._near_best_ns = max(self._last_ns, MARGIN_PRICE * whole.error_ns)
        self._spacings, self._untried_ns = search.offers(max_bytes), 0.0
        self.offers: list[Offer] = []
        self._add([whole, search.smallest()])

    def may_gain(self, worst_ns: float) -> bool:
        """Whether a wider spacing could be as good as `worst_ns`, or be near the best."""
        return self._untried_ns <= max(worst_ns, self._near_best_ns)

    def try_next_spacing(self) -> None:
        self._untried_ns, offers = next(self._spacings, (math.inf, []))
        self._add(offers)

    def _add(self, offers: list[Offer]) -> None:
        best: list[Offer] = []
        for offer in sorted([*self.offers, *offers], key=lambda each: (each.size, each.error_ns)):
            if not best or offer.error_ns < best[-1].error_ns:
                is_near_best = offer.error_ns <= self._near_best_ns
                best.append(replace(offer, is_near_best=True) if is_near_best else offer)
            if offer.error_ns <= self._last_ns:
                break
        self.offers = best


def _best_offers(searches: Sequence[Search], whole: Sequence[int], room: int) -> list[Offer]:
    """Climb the ladders, and give them wider spacings for as long as those could be chosen."""
    pairs = tracked(zip(searches, whole, strict=True), len(whole), "Measuring the maps")
    ladders, spacings = [Ladder(search, size, room) for search, size in pairs], 0
    while True:
        reached = climb([ladder.offers for ladder in ladders], room)
        worst_ns = max((offer.error_ns for offer in reached if not offer.is_near_best), default=0)
        unfinished = [ladder for ladder in ladders if ladder.may_gain(worst_ns)]
        if not unfinished:
            return reached
        spacings += 1
        name = f"Sharing the bytes among the maps: spacing no. {spacings}"
        for ladder in tracked(unfinished, len(unfinished), name):
            ladder.try_next_spacing()


def climb(ladders: Sequence[Sequence[Offer]], room: int) -> list[Offer]:
    """Always improve the worst map whose next offer still fits.

    Each ladder's offers rise in size and fall in error. A map that is near its best comes last.
    """

    def turn(number: int, rung: int) -> tuple[bool, float, int]:
        offer = ladders[number][rung]
        return offer.is_near_best, -offer.error_ns, -number

    rungs = [0] * len(ladders)
    room -= sum(ladder[0].size for ladder in ladders)
    waiting = sorted(turn(number, 0) for number in range(len(ladders)))
    while waiting:
        number = -heapq.heappop(waiting)[-1]
        ladder, rung = ladders[number], rungs[number]
        if rung + 1 < len(ladder) and (cost := ladder[rung + 1].size - ladder[rung].size) <= room:
            rungs[number] += 1
            room -= cost
            heapq.heappush(waiting, turn(number, rung + 1))
    return [ladder[rung] for ladder, rung in zip(ladders, rungs, strict=True)]
