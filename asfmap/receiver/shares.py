"""Sharing a number of bytes among maps, so that the worst of them is as good as it can be."""

import logging
from collections.abc import Sequence

from asfmap.errors import Limit, LimitError
from asfmap.progress import tracked
from asfmap.receiver.budget import Choice, Offer, fit_budget, offers
from asfmap.receiver.directory import Member, overhead_bytes

log = logging.getLogger(__name__)


def share_budget(members: Sequence[Member], max_bytes: int) -> list[Choice | None]:
    """What to make of each map for a bundle of at most `max_bytes`; None to keep it as it is."""
    room = max_bytes - overhead_bytes(len(members))
    whole = [len(member.data) for member in members]
    chosen: list[Choice | None] = [None] * len(members)
    if sum(whole) <= room:
        return chosen
    searches = (offers(each.dataset, len(each.data), room, each.version) for each in members)
    ladders = list(tracked(searches, len(members), f"Sharing {max_bytes} bytes among the maps"))
    if (least := sum(ladder[0].size for ladder in ladders)) > room:
        raise LimitError(
            f"The surveyed water of these maps does not fit in {max_bytes} bytes. The smallest "
            f"bundle that holds it takes {least + max_bytes - room} bytes.",
            Limit.TOO_FEW_BYTES,
        )
    reached = climb(ladders, room)
    # The remaining bytes go to margins. The smallest map is first; what it leaves goes to the next.
    remaining = room - sum(offer.size for offer in reached)
    wants = [size - offer.size for size, offer in zip(whole, reached, strict=True)]
    for done, number in enumerate(sorted(range(len(members)), key=wants.__getitem__)):
        size, share = whole[number], reached[number].size + remaining // (len(members) - done)
        if size > share:
            dataset, version = members[number].dataset, members[number].version
            log.info("Fitting %s into %d bytes", dataset.attrs["name"], share)
            choice = fit_budget(dataset, share, known=reached[number], version=version)
            chosen[number], size = choice, len(choice.data)
        remaining -= size - reached[number].size
    return chosen


def climb(ladders: Sequence[Sequence[Offer]], room: int) -> list[Offer]:
    """Always improve the worst map whose next offer still fits.

    Each ladder's offers rise in size and fall in error. A map that is near its best comes last.
    """
    rungs = [0] * len(ladders)
    room -= sum(ladder[0].size for ladder in ladders)
    while True:
        steps = [
            (
                not ladder[rung].is_near_best,
                ladder[rung].error_ns,
                number,
                ladder[rung + 1].size - ladder[rung].size,
            )
            for number, (ladder, rung) in enumerate(zip(ladders, rungs, strict=True))
            if rung + 1 < len(ladder) and ladder[rung + 1].size - ladder[rung].size <= room
        ]
        if not steps:
            return [ladder[rung] for ladder, rung in zip(ladders, rungs, strict=True)]
        *_, number, cost = max(steps)
        rungs[number] += 1
        room -= cost
