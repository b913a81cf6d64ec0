import numpy as np
import pandas as pd
import pytest

from asfmap.physics.geodesy import range_and_bearing
from asfmap.physics.seawater import travel_time_us


@pytest.mark.parametrize(
    ("model", "rms_ns", "max_ns"), [("brunavs", 7.1, 28), ("polynomial", 4.8, 20)]
)
def test_matches_the_published_baselines(shared, model, rms_ns, max_ns):
    stations = pd.read_csv(shared / "loran" / "stations.csv")
    masters = stations[stations.role == "M"]
    pairs = stations.dropna(subset="coding_delay_us").merge(
        masters, on="gri", suffixes=("", "_master")
    )
    range_m = range_and_bearing(pairs.lat_master, pairs.lon_master, pairs.lat, pairs.lon)[0]
    error_ns = 1000 * (
        travel_time_us(range_m, model) - (pairs.emission_delay_us - pairs.coding_delay_us)
    )
    assert len(pairs) == 43
    assert np.sqrt(np.mean(error_ns**2)) < rms_ns and error_ns.abs().max() < max_ns


def test_the_polynomial_steps_at_161_km():
    edge_m = 537 * 299.792458 / 1.000338
    near, far = travel_time_us([edge_m - 1e-4, edge_m + 1e-4], "polynomial")
    assert abs(far - near) == pytest.approx(0.0098, abs=1e-4)
