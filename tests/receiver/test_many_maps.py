"""The work of a bundle grows with its maps, and not with their pairs."""

import re
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

import asfmap
from asfmap.assessment.overlap import neighbourhoods, overlapping_pairs
from asfmap.basis import Basis, Reference, Transmitter
from asfmap.errors import LimitError
from asfmap.grid.nodes import Grid
from asfmap.jobs import bundle
from asfmap.maps import clashes
from asfmap.maps.dataset import box_of
from asfmap.maps.handover import Coverage, choose_map
from asfmap.receiver import budget, shares
from asfmap.receiver.directory import Member, encode_bundle
from asfmap.receiver.encode import Encoder, encode_map
from asfmap.report.bundle_figure import who_serves_where
from asfmap.survey.surroundings import Surroundings
from tests.fields import sweep
from tests.receiver.bundling import no_picture  # noqa: F401
from tests.receiver.maps import harbour, map_of, smooth_noise

CHAIN = tuple(Transmitter(id, "", 7000, -25, k - 120, 2e4 * k) for k, id in enumerate("ABC"))


def small(map_id, lat=-30.0, lon=-120.0, asf_us=1.0, station=0, side=0.04):
    basis = Basis("brunavs", CHAIN, Reference(station, -30, -120))
    grid, values_us = Grid(lat, lon, side / 2, side / 2, 3, 3), np.full((3, 3, 3), 1.0)
    values_us[0] = asf_us
    return map_of(grid, values_us, basis=basis, map_id=map_id, name=f"m{map_id}")


@pytest.fixture
def calls(monkeypatch):
    """`calls(owner, name)` is a list that gets the arguments of each call."""

    def watch(owner, name):
        seen, function = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a: seen.append(a) or function(*a))
        return seen

    return watch


@pytest.mark.usefixtures("no_picture")
def test_every_map_of_a_pile_is_compared_but_not_every_pair(tmp_path, calls, warned, monkeypatch):
    monkeypatch.setattr(bundle, "_MOST_PAIRS", 20)
    maps = [small(k, lon=-120 + k / 1e4, asf_us=1 + (k == 9), station=k) for k in range(10)]
    compared, land = calls(bundle, "agreement"), calls(Surroundings, "land")
    distances = calls(clashes, "distance_between_m")
    result = asfmap.bundle(maps, tmp_path / "a.asfb")
    assert len(compared) == len(result["overlaps"]) == 20 and len(land) == 1 and not distances
    pairs = {tuple(each["map_ids"]) for each in result["overlaps"]}
    assert pairs >= {(k, k + 1) for k in range(9)} and (0, 9) not in pairs
    assert "45 pairs of maps overlap, and 20 were compared" in warned()
    assert "the maps m8 and m9 differ" in warned()
    codes = Counter(each["code"] for each in result["messages"])
    assert codes["stations_differ"] == 9 and codes["overlaps_not_compared"] == 1


def test_pairs_and_coasts_are_those_of_the_boxes_also_across_180():
    places = np.random.default_rng(0).uniform([-30, 179.7], [-29.8, 180.3], (20, 2))
    maps = [small(k, lat, (lon + 180) % 360 - 180, side=0.1) for k, (lat, lon) in enumerate(places)]
    maps.insert(5, small(99))
    meeting = [
        (a, b) for a, b in combinations(range(21), 2) if box_of(maps[a]).meets(box_of(maps[b]))
    ]
    assert sorted(overlapping_pairs(maps)) == meeting and 20 < len(meeting) < 100
    assert neighbourhoods(maps) == [[k for k in range(21) if k != 5], [5]]


def test_a_clash_is_found_behind_maps_that_agree():
    other = small(9).assign(gri=("transmitter", [7000.0, 7000.0, 8000.0]))
    found = clashes.find_clash([*map(small, range(9)), other], "abcdefghij")
    assert found.startswith("a and j define the transmitter C in two ways: with the GRI 7000 and 8")


def test_a_map_is_tried_only_at_the_positions_that_it_may_serve(calls):
    maps = [Coverage(small(k, lon=-120 + k // 2 / 10)) for k in range(20)]  # two at each place
    looked_up = calls(Coverage, "states")
    chosen = choose_map(maps, [np.full(10, -29.99), -119.99 + np.arange(10) / 10])
    assert chosen.tolist() == list(range(0, 20, 2))
    assert sum(len(lat) for _, lat, _ in looked_up) == 10


def test_the_picture_stays_small():
    coasts = [[small(k, lon=-120 + k)] for k in range(19)] + [[*map(small, range(20, 40))]]
    figure = who_serves_where(coasts, lambda _: np.empty(0, object))
    assert len(figure.axes) == 18 and "Of 20 stretches of coast, the 18" in figure.get_suptitle()
    assert [len(axes.get_legend().get_texts()) for axes in figure.axes[:2]] == [2, 3]


def test_too_many_maps_are_refused_before_the_rest_is_opened(write, tmp_path):
    with pytest.raises(asfmap.InputError, match="1 to 255 maps, and 256 or more were given"):
        asfmap.bundle(["absent"] * 256, tmp_path / "a.asfb")
    two = write(encode_bundle([encode_map(small(k)) for k in range(2)]), "two.asfb")
    with pytest.raises(asfmap.InputError, match="1 to 255 maps, and 256 or more were given"):
        asfmap.bundle([two] + ["absent"] * 254, tmp_path / "a.asfb")


def rough_members(count):
    """Maps of 11 by 11 nodes, all surveyed."""
    grid, rng = Grid.covering([-30], [-120], 500, 2500), np.random.default_rng(0)
    fields_us = 1 + 0.05 * smooth_noise(rng, (count, *grid.shape), 2)
    maps = [map_of(grid, asf_us, map_id=k) for k, asf_us in enumerate(fields_us)]
    return [Member(each, encode_map(each)) for each in maps]


def bundle_bytes(members, choices):
    return len(
        encode_bundle([(cut or own).data for own, cut in zip(members, choices, strict=True)])
    )


def test_too_small_a_budget_is_refused_before_any_search(calls):
    members = rough_members(3)
    fitted, measured = calls(budget, "coarsen_nodes"), calls(budget, "ErrorMeasure")
    with pytest.raises(LimitError, match="does not fit in 100 bytes") as refusal:
        shares.share_budget(members, 100)
    assert len(fitted) == 3 and not measured
    least = int(re.search(r"takes (\d+) bytes", str(refusal.value))[1])
    assert bundle_bytes(members, shares.share_budget(members, least)) <= least
    with pytest.raises(LimitError, match=f"takes {least} bytes"):
        shares.share_budget(members, least - 1)


def test_a_search_repeats_no_work_and_shows_its_progress(calls, caplog):
    members = rough_members(3)
    fitted, measured = calls(budget, "coarsen_nodes"), calls(budget, "ErrorMeasure")
    encoded, built = calls(Encoder, "encode"), calls(budget, "with_nodes")
    with caplog.at_level("DEBUG", "asfmap"):
        assert bundle_bytes(members, shares.share_budget(members, 480)) <= 480
    assert len(measured) == len(encoded) == 3 and not built
    assert max(Counter((id(nodes), spacing_m) for nodes, spacing_m in fitted).values()) == 1
    assert {spacing_m for _, spacing_m in fitted}.isdisjoint([3000, 3500, 4000])  # far too rough
    steps = [each.progress for each in caplog.records if hasattr(each, "progress")]
    done = {step.name.split()[0] for step in steps if step.done == 3}
    assert done == {"Finding", "Measuring", "Sharing", "Choosing"}


@pytest.mark.parametrize("room", sweep([541, 579, 605]))
def test_the_spacings_that_are_left_out_would_not_be_chosen(room):
    """In these budgets a wider grid loses less than a finer one."""
    searches = [budget.Search(harbour(seed=seed), 1) for seed in (1, 2, 3)]
    whole = [search.whole_bytes() for search in searches]
    ladders = [shares.Ladder(*each, room) for each in zip(searches, whole, strict=True)]
    for ladder in ladders * 30:
        ladder.try_next_spacing()
    wanted = shares.climb([ladder.offers for ladder in ladders], room)
    assert shares._best_offers(searches, whole, room) == wanted


def test_many_maps_try_fewer_spacings_each(calls, monkeypatch):
    members, fitted = rough_members(4), calls(budget, "coarsen_nodes")
    monkeypatch.setattr(shares, "_MAPS_PER_STRIDE", 1)
    assert bundle_bytes(members, shares.share_budget(members, 480)) <= 480
    assert len(fitted) <= 4 * 5 and {500, 1000, 2000} <= {spacing_m for _, spacing_m in fitted}


def test_a_file_with_too_fine_a_step_is_kept_whole_at_the_default_step():
    dataset = rough_members(1)[0].dataset
    plain = encode_map(dataset)
    members = [Member(dataset, encode_map(dataset, 0.01))]
    [choice] = shares.share_budget(members, len(encode_bundle([plain])))
    assert choice.data == plain
