"""Changes and plans are judged by the part that moves a fix."""

import json

import numpy as np
import pytest
import rasterio

import asfmap
from asfmap.assessment.differential import split_change
from asfmap.maps.netcdf import write_netcdf
from asfmap.maps.sigma import Sigma
from tests.receiver.maps import fleet_map, shifted


def split(change_ns, own_ns=5.0, common_ns=200.0, antenna=None):
    """At one node: the differential changes in ns, the signals that are blamed, and the rest."""
    change_us = np.array(change_ns, float)[:, None] / 1000
    own_us = np.broadcast_to(np.reshape(own_ns, (-1, 1)) / 1000, change_us.shape)
    antenna = np.array(antenna or range(len(change_us)))
    found = split_change(change_us, own_us, np.array([common_ns / 1000]), antenna)
    return (
        pytest.approx(1000 * found.differential_us[:, 0], nan_ok=True),
        np.flatnonzero(found.significant).tolist(),
        pytest.approx(1000 * found.common_us[0], nan_ok=True),
        found.common_significant[0],
    )


@pytest.mark.parametrize("common_ns", [0, 10, 200])
@pytest.mark.parametrize("shift_ns", [0, -27, 5000])
def test_a_common_change_of_any_size_leaves_the_blame_where_it_is(shift_ns, common_ns):
    found = split(np.add([0, 80, 0], shift_ns), common_ns=common_ns)
    assert found == ([0, 80, 0], [1], shift_ns, abs(shift_ns) > 2 * common_ns)
    assert split([shift_ns] * 3, common_ns=common_ns)[:3] == ([0, 0, 0], [], shift_ns)


def test_two_changed_signals_among_five_are_both_found():
    assert split([30, 110, 30, -20, 30]) == ([0, 80, 0, -50, 0], [1, 3], 30, False)


def test_a_change_that_is_too_small_to_be_significant_still_stays_with_its_signal():
    assert split([0, 80, 0], own_ns=100) == ([0, 80, 0], [], 0, False)


def test_of_two_signals_only_a_known_level_can_clear_one():
    assert split([80, 0]) == ([40, -40], [0, 1], 40, False)
    assert split([80, 0], common_ns=10) == ([80, 0], [0], 0, False)
    assert split([80, 0, 0], own_ns=[5, 5, 300])[1] == [0, 1]  # the third says nothing


def test_one_antenna_is_judged_by_its_whole_sigma():
    assert split([80]) == ([80], [], np.nan, False)
    assert split([80, np.nan], common_ns=30) == ([80, np.nan], [0], np.nan, False)
    assert split([80, 0], common_ns=0, antenna=[0, 0]) == ([80, 0], [0], np.nan, False)
    assert split([np.nan, np.nan]) == ([np.nan, np.nan], [], np.nan, False)


def test_two_rates_of_an_antenna_count_once():
    assert split([80, 80, 0, 0], antenna=[0, 0, 2, 3]) == ([80, 80, 0, 0], [0, 1], 0, False)
    assert split([80, 0, 0, 0], antenna=[0, 0, 2, 3]) == ([80, 0, 0, 0], [0], 0, False)
    # 13 ns are 1.84 sigma against one other antenna, and would be 2.12 against two.
    assert split([0, 0, 13], antenna=[0, 0, 2])[1] == []


@pytest.mark.parametrize("own_ns", [[5, 5], [5, 5, 5], [3, 5, 20], [3, 4, 5, 6, 7, 30]])
def test_chance_gives_at_most_five_percent(own_ns):
    rng, own_us = np.random.default_rng(0), np.tile(np.c_[own_ns] / 1000, 20_000)
    change_us = rng.normal(0, own_us) + rng.normal(0, 0.2, 20_000)
    found = split_change(change_us, own_us, np.full(20_000, 0.2), np.arange(len(own_ns)))
    for share in (*found.significant.mean(axis=1), found.common_significant.mean()):
        assert 0.03 < share < 0.056


def test_a_change_of_one_signal_between_two_fleet_maps(tmp_path, run):
    old, new = fleet_map(1), shifted(fleet_map(2), 0, 0.08, 0)
    write_netcdf(old, tmp_path / "a.nc")
    write_netcdf(new, tmp_path / "b.nc")
    done = run("diff", tmp_path / "a.nc", tmp_path / "b.nc", "--json", "--out", tmp_path)
    result, level_ns = json.loads(done.out), 1000 * float((new.asf - old.asf)[0].mean())
    a, b, c = (each["surveyed"] for each in result["transmitters"].values())
    assert b["significant_share"] == 1 and max(x["significant_share"] for x in (a, c)) < 0.08
    assert [x["differential"]["mean_ns"] for x in (a, b, c)] == pytest.approx([0, 80, 0], abs=1.5)
    assert b["mean_ns"] == pytest.approx(80 + level_ns, abs=1.5) and abs(level_ns) > 10
    assert result["common"]["all"]["mean_ns"] == pytest.approx(level_ns, abs=1.5)
    with rasterio.open(tmp_path / "common_change.tif") as raster:
        assert 1000 * raster.read(1).mean() == pytest.approx(level_ns, abs=1.5)
    page = (tmp_path / "diff.html").read_text("utf-8")
    assert "B has changed significantly in 100.0%" in page and "A has changed" not in page
    assert "The common change" in page and "changed together" not in page


def test_a_common_change_is_reported_by_itself(tmp_path, run):
    write_netcdf(fleet_map(common_us=0), tmp_path / "a.nc")
    write_netcdf(shifted(fleet_map(common_us=0), 0.3, 0.3, 0.3), tmp_path / "b.nc")
    signals, common = run("diff", tmp_path / "a.nc", tmp_path / "b.nc").out.split("The common")
    assert signals.count(" 0.0%") == 6 and "300.0" in common and common.count("100.0%") == 2


def test_only_shared_antennas_make_the_common_change():
    result = asfmap.diff(fleet_map(1, ids="BAaC"), shifted(fleet_map(2, ids="AaC"), 0.08, 0.08, 0))
    shares = [each["all"]["significant_share"] for each in result["transmitters"].values()]
    assert result["removed"] == ["B"] and min(shares) > 0.95  # two antennas: either may be right
    assert asfmap.diff(fleet_map(ids="ABa"), fleet_map(ids="AaC"))["common"] is None


def test_lines_go_where_the_own_sigma_is_large():
    dataset = fleet_map().isel(lat=slice(7))
    own_us, common_us = np.full(dataset.asf.shape, 0.004), np.full(dataset.asf.shape[1:], 0.15)
    own_us[..., :4], common_us[:, -4:] = 0.04, 0.3
    plan = asfmap.plan(Sigma(own_us, common_us).stored_in(dataset), length="4km")
    assert all(line[end][1] < 169.98 for line in plan["lines"] for end in ("start", "end"))
    assert 15 < plan["differential_sigma_before_ns"] < 25 and 150 < plan["common_sigma_ns"] < 220
    assert plan["differential_sigma_after_ns"] < 0.7 * plan["differential_sigma_before_ns"]
    for key in ("sigma_before_ns", "sigma_after_ns"):
        whole_ns = np.hypot(plan[f"differential_{key}"], plan["common_sigma_ns"])
        assert plan[key] == pytest.approx(whole_ns, abs=0.02)
    assert plan["lines"][-1]["sigma_after_ns"] == plan["sigma_after_ns"]
