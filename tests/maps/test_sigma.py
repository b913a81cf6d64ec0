"""Sigma's common half stays apart from the half that moves a fix."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely

import asfmap
from asfmap.maps.coarsen import coarsen
from asfmap.maps.dataset import basis_of, grid_of
from asfmap.maps.sigma import Sigma, _level_us2, cover_disturbances
from asfmap.receiver.budget import fit_budget
from asfmap.samples.disturbance import Disturbance
from asfmap.samples.exported.inheritance import Inheritance
from asfmap.samples.exported.writing import _sigma_columns
from asfmap.samples.joint.levelling import LevelCause, LevelUncertainty
from tests.fields import small_map
from tests.receiver.maps import harbour

COMMON_US = 0.03


def with_clock(dataset):
    """The same map, from a ship whose clock is not well known."""
    common = np.full(dataset.asf.shape[1:], COMMON_US, np.float32)
    return dataset.assign(
        sigma=np.hypot(dataset.sigma, np.float32(COMMON_US)), common_sigma=(("lat", "lon"), common)
    )


@pytest.mark.parametrize("spacing_m", [300, 3000])
def test_a_clock_changes_no_node_and_no_own_sigma_of_another_grid(spacing_m):
    plain, clocked = coarsen(harbour(), spacing_m), coarsen(with_clock(harbour()), spacing_m)
    present = plain.asf.notnull().any("transmitter").values
    np.testing.assert_allclose(clocked.asf, plain.asf, atol=1e-5)
    np.testing.assert_allclose(clocked.common_sigma.values[present], COMMON_US, rtol=1e-6)
    np.testing.assert_allclose(clocked.sigma, np.hypot(plain.sigma, COMMON_US), rtol=1e-3)


def test_a_map_that_is_cut_to_a_budget_keeps_the_common_half():
    choice = fit_budget(with_clock(harbour()), 500, spacing_m=2000, step_ns=4)
    sigma, present = (
        Sigma.of(choice.dataset),
        choice.dataset.asf.notnull().any("transmitter").values,
    )
    np.testing.assert_allclose(sigma.common_us[present], COMMON_US, rtol=1e-6)
    assert choice.margin_m is not None and 0.003 <= np.nanmin(sigma.own_us) < 0.01


def test_an_export_keeps_the_common_half(tmp_path):
    plain, clocked = (
        asfmap.export(dataset, tmp_path / "nodes.csv", spacing="2km")
        for dataset in (harbour(), with_clock(harbour()))
    )
    assert clocked["differential_error_ns"] == pytest.approx(plain["differential_error_ns"], 1e-3)
    nodes = pd.read_csv(tmp_path / "nodes.csv", comment="#")
    assert nodes.columns[-1] == "common_sigma" and set(nodes.common_sigma.dropna()) == {COMMON_US}


def test_a_disturbance_moves_a_fix_so_it_is_in_the_own_half():
    area = shapely.Point(126.0125, 37.01).buffer(0.0001)
    crane = Disturbance(area, {"A": 0.196, "B": 0.0}, passes=2)
    sigma = Sigma.of(cover_disturbances(with_clock(small_map()), [crane]))
    assert sigma.own_us[:, 1, 1] == pytest.approx([0.1, 0.014], rel=0.03)
    np.testing.assert_allclose(sigma.common_us, COMMON_US, rtol=1e-6)


def level(sigma_ns, cause, id="A"):
    return LevelUncertainty(np.r_[37.01], np.r_[126.01], np.r_[sigma_ns / 1000] ** 2, id, cause)


@pytest.mark.parametrize(
    ("levels", "sigma_ns"),
    [
        ([], 0),
        ([(3, "OUTINGS"), (4, "SHIPS")], 5),
        ([(3, "POSITIONS"), (4, "STATION_TIE"), (12, "FREE_CLOCK")], 13),
        ([(3, "OUTINGS"), (4, "OUTINGS")], 4),  # levelling, and a change that is not yet decided
        ([(3, "OUTINGS"), (4, "SHIPS"), (5, "EXPORTED")], 5),  # a table's errors, seen again
        ([(3, "OUTINGS"), (12, "EXPORTED"), (5, "EXPORTED")], 12),
        ([(12, "OUTINGS"), (5, "SHIPS"), (5, "EXPORTED")], 13),
    ],
)
def test_independent_level_errors_add_up_and_none_counts_twice(levels, sigma_ns):
    levels = [level(size_ns, LevelCause[cause]) for size_ns, cause in levels]
    found_us2 = _level_us2(levels, grid_of(small_map()))
    np.testing.assert_allclose(1000 * np.sqrt(found_us2), np.full((3, 4), sigma_ns))


def test_a_samples_table_carries_the_sum_there_and_back():
    table = pd.DataFrame({"lat": [37.0, 37.01], "lon": [126.0, 126.01]})
    samples = SimpleNamespace(
        measurements=table,
        kept_positions=lambda: (table.lat, table.lon),
        basis=basis_of(small_map()),
        level_uncertainties=[level(3, LevelCause.OUTINGS), level(4, LevelCause.SHIPS)],
    )
    for _ in range(2):
        columns = _sigma_columns(samples)
        assert columns == {"bias_sigma_A": pytest.approx([0.005, 0.005])}
        inherited = Inheritance.of_table(table.assign(**columns), "table").levels
        samples.level_uncertainties = [*inherited, level(3, LevelCause.OUTINGS)]
