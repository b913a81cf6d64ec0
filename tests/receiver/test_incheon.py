"""The simulated example, against its known truth."""

import numpy as np
import pytest

import asfmap
from asfmap.maps.dataset import grid_of
from tests.receiver.maps import points_on


def against_truth(path, truth):
    """The RMS error in ns at the surveyed points, and the share within 1.96 sigma."""
    dataset, points = asfmap.open_map(path), truth[truth["zone"] == "surveyed"]
    asf_us, sigma_us = (
        grid_of(dataset).interpolate(dataset[name].values, points["lat"], points["lon"])
        for name in ("asf", "sigma")
    )
    error_us = asf_us - points[[f"asf_{id_}" for id_ in dataset["transmitter"].values]].T.values
    return 1000 * np.sqrt(np.mean(error_us**2)), np.mean(np.abs(error_us) < 1.96 * sigma_us)


def test_the_whole_map_takes_under_a_byte_a_node_and_is_within_0_6_ns(incheon_folder):
    fine, path = asfmap.open_map(incheon_folder), incheon_folder / "map.asfm"
    assert path.stat().st_size <= int(fine["asf"].count())
    small, points = asfmap.open_map(path), points_on(grid_of(fine))
    found_us, wanted_us = (grid_of(m).interpolate(m["asf"].values, *points) for m in (small, fine))
    np.testing.assert_allclose(found_us, wanted_us, rtol=0, atol=0.0006)


@pytest.mark.parametrize(
    ("options", "most_ns"), [({"max_bytes": 2048}, 5), ({"spacing": 5000}, 19)]
)
def test_small_files_are_accurate_and_know_their_error(
    incheon_folder, truth, tmp_path, options, most_ns
):
    assert asfmap.export(incheon_folder, tmp_path / "x.asfm", **options)["bytes"] <= 2048
    rms_ns, covered = against_truth(tmp_path / "x.asfm", truth)
    assert rms_ns <= most_ns
    assert 0.92 <= covered <= 0.985
