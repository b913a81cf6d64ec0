import re

import numpy as np
import pytest

import asfmap
from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import grid_of, nodes_of
from asfmap.receiver.encode import Encoder, encode_map
from tests.fields import sweep
from tests.receiver.maps import harbour, map_of, points_on, random_map, with_common

FINE = harbour(lat=-17, lon=179.98)
BAY = FINE.isel(lat=slice(24, 42), lon=slice(12, 32))  # with the hole, and a shore of the survey


def error_ns(fine, path, everywhere=False):
    """The RMS difference in surveyed water, all of which must look up."""
    small, grid = asfmap.open_map(path), grid_of(fine)
    points = points_on(grid)
    wanted_us = grid.interpolate(fine["asf"].values, *points)
    found_us = grid_of(small).interpolate(small["asf"].values, *points)
    surveyed = everywhere | (grid.interpolate(fine["surveyed"].values, *points) > 0)
    surveyed &= np.isfinite(wanted_us)
    assert np.isfinite(found_us[surveyed]).all()
    return 1000 * np.sqrt(np.mean((found_us - wanted_us)[surveyed] ** 2))


def test_more_bytes_buy_accuracy_and_then_margin_and_the_cost_is_told(tmp_path):
    errors_ns, margins_m = [], []
    for max_bytes in (400, 900, 3000):
        result = asfmap.export(FINE, tmp_path / "x.asfm", max_bytes=max_bytes)
        assert 0.85 * max_bytes < (tmp_path / "x.asfm").stat().st_size == result["bytes"]
        assert result["bytes"] <= max_bytes
        errors_ns.append(error_ns(FINE, tmp_path / "x.asfm"))
        margins_m.append(np.inf if result["margin_m"] is None else result["margin_m"])
        assert result["loss_ns"] == pytest.approx(errors_ns[-1], rel=0.25)
        assert result["loss_m"] == pytest.approx(result["loss_ns"] * 0.2998, abs=0.002)
    assert errors_ns[0] > 2 * errors_ns[1] > 2 * errors_ns[2]
    assert margins_m[2] > max(margins_m[0], 1000)


def test_a_budget_that_holds_the_whole_map_changes_nothing(tmp_path):
    data = encode_map(FINE)
    result = asfmap.export(FINE, tmp_path / "x.asfm", max_bytes=len(data))
    assert (tmp_path / "x.asfm").read_bytes() == data
    assert result["margin_m"] is None


def test_fixed_options_stay_fixed_and_a_search_repeats_exactly(tmp_path):
    for name in ("a.asfm", "b.asfm"):
        asfmap.export(BAY, tmp_path / name, max_bytes=380, spacing="1.1km")
    assert asfmap.open_map(tmp_path / "a.asfm").attrs["spacing_m"] == pytest.approx(1100)
    assert (tmp_path / "a.asfm").read_bytes() == (tmp_path / "b.asfm").read_bytes()
    asfmap.export(BAY, tmp_path / "c.asfm", max_bytes=600, step_ns=0.3)
    assert asfmap.open_map(tmp_path / "c.asfm").attrs["step_ns"] == 0.3


@pytest.mark.parametrize("fixed", [{}, {"spacing": 500}, {"spacing": "5km", "step_ns": 2}])
def test_an_impossible_budget_names_the_smallest_that_works(tmp_path, caplog, fixed):
    dataset, out = FINE if fixed else BAY, tmp_path / "x.asfm"
    with pytest.raises(asfmap.InputError, match="does not fit in 50 bytes") as refusal:
        asfmap.export(dataset, out, max_bytes=50, **fixed)
    assert ("leave out --spacing" in str(refusal.value)) == bool(fixed)
    smallest = int(re.search(r"takes (\d+) bytes", str(refusal.value))[1])
    with pytest.raises(asfmap.InputError, match=f"takes {smallest} bytes"):
        asfmap.export(dataset, out, max_bytes=smallest - 1, **fixed)
    assert list(tmp_path.iterdir()) == []
    assert asfmap.export(dataset, out, max_bytes=smallest, **fixed)["bytes"] <= smallest
    assert error_ns(dataset, out) < 100
    assert "raises the expected error in surveyed water" in caplog.text


def test_a_map_with_no_survey_is_kept_whole(tmp_path):
    grid = Grid.covering(83, -40, 2000, 40_000)
    model = map_of(grid, np.sin(np.indices(grid.shape).sum(axis=0) / 9), 0.1, surveyed=False)
    assert asfmap.export(model, tmp_path / "x.asfm", max_bytes=300)["margin_m"] is None
    assert error_ns(model, tmp_path / "x.asfm", everywhere=True) < 30


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("seed", sweep([5, 0, 1, 2, 3, 4, *range(6, 12)], quick=4))
def test_the_sizes_that_a_search_counts_are_those_of_the_files(seed, version):
    dataset = with_common(random_map(seed)) if seed % 2 else random_map(seed)
    dataset = dataset.assign_attrs(verdict="unfit") if seed == 5 else dataset
    steps_ns = [0.01, 1, 7, 200, 10_000]
    sizes = Encoder(dataset, version).sizes(nodes_of(dataset), steps_ns)
    assert sizes == [len(encode_map(dataset, step_ns, version)) for step_ns in steps_ns]


def test_the_sizes_allow_for_the_wider_index_of_a_large_file():
    dataset = random_map(2, (200, 200))
    sizes = Encoder(dataset, 1).sizes(nodes_of(dataset), [0.01, 10_000])
    assert sizes == [len(encode_map(dataset, step_ns)) for step_ns in (0.01, 10_000)]
    assert sizes[0] > 2**16 > sizes[1]
