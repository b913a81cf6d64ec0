"""Format 1 cannot keep the common part of sigma apart. That is said, and hides no fault."""

import numpy as np
import pytest

import asfmap
from asfmap.assessment.overlap import Layers, agreement
from asfmap.maps.netcdf import write_netcdf
from asfmap.maps.sigma import Sigma
from tests.receiver.bundling import no_picture  # noqa: F401
from tests.receiver.maps import fleet_map, harbour, shifted, with_common


@pytest.fixture
def bundled(tmp_path, no_picture):  # noqa: F811
    def bundled(*maps, **options):
        result = asfmap.bundle(maps, tmp_path / "x.asfb", **options)
        return [each["code"] for each in result["messages"]], result["overlaps"]

    return bundled


def exported(dataset, folder, name="bare.asfm", **options):
    folder.mkdir(exist_ok=True)
    return asfmap.export(dataset, folder / name, **options)["path"]


@pytest.mark.parametrize("dataset", [fleet_map(), with_common(harbour(), common_us=0.15)])
def test_the_warning_and_its_advice(dataset, tmp_path, caplog):
    exported(dataset, tmp_path)
    assert "in 100% of the surveyed water" in caplog.text and "--format 2" in caplog.text
    caplog.clear()
    stored = asfmap.open_map(exported(dataset, tmp_path, format=2))
    exported(dataset, tmp_path, "nodes.csv")
    assert not caplog.text and np.nanmin(Sigma.of(stored).own_us) < 0.005


@pytest.mark.parametrize(
    ("common_us", "own_us", "limit_m", "warns"),
    [
        (0.01, 0.004, 50, False),  # an ordinary ship's clock
        (0.01, 0.004, 10, False),  # over the limit in both formats, and hardly more in format 1
        (0.05, 0.004, 50, True),
        (0.05, 0.004, 500, False),
        (0.05, 0.09, 50, False),
    ],
)
def test_the_effect_on_the_service_decides(common_us, own_us, limit_m, warns, tmp_path, warned):
    exported(fleet_map(0, common_us, own_us, service_alert_limit_m=limit_m), tmp_path)
    assert ("Format 1 cannot leave it out" in warned()) == warns


def test_the_examples_get_no_warning(incheon_folder, asan_folder, tmp_path, warned):
    for folder in (incheon_folder, asan_folder):
        asfmap.export(folder, tmp_path / "x.asfm")
        asfmap.export(tmp_path / "x.asfm", tmp_path / "y.asfm")
    assert not warned()


def test_the_advice_works_on_the_receiver_file_of_an_output_folder(tmp_path, caplog):
    write_netcdf(fleet_map(), tmp_path / "map.nc")
    path = exported(fleet_map(), tmp_path, "map.asfm")
    caplog.clear()
    exported(path, tmp_path, "1.asfm")
    assert "Add --format 2" in caplog.text
    assert (tmp_path / "1.asfm").read_bytes() == (tmp_path / "map.asfm").read_bytes()
    own_us = Sigma.of(asfmap.open_map(exported(path, tmp_path, "2.asfm", format=2))).own_us
    assert own_us.min() >= 0.004 and own_us.max() < 0.005


def test_a_file_that_has_lost_its_common_part_is_named(tmp_path, caplog):
    path = exported(fleet_map(), tmp_path)
    for job in (
        lambda: exported(path, tmp_path, "2.asfm", format=2),
        lambda: asfmap.diff(path, path),
    ):
        caplog.clear()
        job()
        assert "Start from the map's output folder" in caplog.text


@pytest.mark.parametrize("options", [{}, {"max_bytes": 900}])
def test_a_bundle_finds_that_two_fleet_maps_disagree(bundled, options):
    wrong = fleet_map(1), shifted(fleet_map(2), 0, 0.08, 0)
    codes, (overlap,) = bundled(*wrong, **options)
    assert codes == ["common_part_not_stored"] * 2 + ["maps_disagree"]
    # 80 ns less their mean, over two degrees of freedom, against 4 ns of each map rounded up
    assert 0.7 < overlap["surveyed"]["sigmas"] / (80 / 3**0.5 / (4 * 2**0.5)) < 1.05


def test_both_formats_judge_an_overlap_alike(bundled):
    (_, first), (codes, second) = (bundled(fleet_map(1), fleet_map(2), format=n) for n in (1, 2))
    assert codes == [] and 0.7 < first[0]["all"]["sigmas"] == second[0]["all"]["sigmas"] < 1.1


@pytest.mark.parametrize("common_us", [0.05, 0.15])
def test_files_of_format_1_are_judged_by_the_jump_of_the_fix(bundled, tmp_path, common_us):
    first, second = (fleet_map(seed, common_us) for seed in (1, 2))
    maps = first, second, shifted(second, 0, 0.08, 0)
    first, right, wrong = (exported(x, tmp_path / str(n)) for n, x in enumerate(maps))
    assert "maps_disagree" not in bundled(first, right)[0]
    codes, (overlap,) = bundled(first, wrong)
    assert "maps_disagree" in codes and overlap["all"]["sigmas"] < 2


def test_a_second_rate_adds_no_weight_to_an_overlap():
    def figures(ids, *shifts_us):
        same = fleet_map(ids=ids).assign(asf=lambda x: 0 * x.asf)
        layers = Layers.of(same), Layers.of(shifted(same, *shifts_us))
        found = agreement(*layers, np.ones(same.asf.shape[1:], bool))["all"]
        return found["sigmas"], found["jump_p95_m"]

    assert figures("ABCa", 0.08, 0, 0, 0.08) == pytest.approx(figures("ABC", 0.08, 0, 0))
    assert figures("ABa", 0.08, 0, 0.08) == (figures("AB", 0.08, 0)[0], None)
