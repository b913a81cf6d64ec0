"""A researcher's own gridder gets the outputs, the held-out lines and an honest sigma."""

import json

import numpy as np
import pytest
import verde

import asfmap
from tests.fields import errors_ns, lines, rms, scatter, sweep, table


class Mean:
    """The least that a gridder can be. It adds `shift_us`, which no data can explain."""

    def __init__(self, shift_us=0.0):
        self.shift_us = shift_us

    def fit(self, coordinates, data):
        self.mean_us = data.mean()

    def predict(self, coordinates):
        return np.full(len(coordinates[0]), self.mean_us + self.shift_us)


@pytest.mark.slow
def test_verdes_spline_gets_all_outputs_and_stays_unfitted(samples, tmp_path):
    spline = verde.Spline(damping=1e-8)
    dataset = asfmap.make_map(samples, method=spline, out=tmp_path / "own")
    asfmap.make_map(samples, out=tmp_path / "default", report=False)
    names = [{path.name for path in (tmp_path / each).iterdir()} for each in ("own", "default")]
    assert names[0] == names[1] | {"report.html"} and not hasattr(spline, "force_")
    own, default = (
        json.loads((tmp_path / each / "summary.json").read_text()) for each in ("own", "default")
    )
    assert own["settings"]["method"] == asfmap.info(tmp_path / "own")["method"] == "verde.Spline"
    held_out = [each["models"]["A"]["held_out"] for each in (own, default)]
    assert [(each["by"], each["groups"]) for each in held_out] == [("lines", 7)] * 2
    error_ns, sigma_ns = errors_ns(dataset, *scatter(8000, 6000))
    assert rms(error_ns) < 3.5 and np.mean(np.abs(error_ns) < 1.96 * sigma_ns) > 0.9


@pytest.mark.fits(2)
@pytest.mark.parametrize("spacing", sweep(["2km", "500m"]))
def test_sigma_covers_a_wrong_gridder(samples, spacing):
    dataset = asfmap.make_map(samples, method=Mean(0.3), drift="constant", spacing=spacing)
    error_ns, sigma_ns = errors_ns(dataset, *scatter(8000, 6000))
    assert np.ptp(dataset.asf.values) < 1e-5 and error_ns.mean() == pytest.approx(300, abs=10)
    assert 1.5 < np.mean(error_ns / sigma_ns) < 1.96 and np.max(error_ns / sigma_ns) < 2.5
    assert dataset.attrs["verdict"] == "unfit" and dataset.held_out_rms.item() > 0.29


@pytest.mark.slow
def test_each_line_is_predicted_without_its_own_samples():
    east, north, _ = lines(step_m=100)
    stripes = table(east, north, field=lambda e, n: 1 + 0.02 * (-1.0) ** (n // 1000), noise_us=0)
    dataset = asfmap.make_map(stripes, method=verde.KNeighbors(), drift="constant")
    assert dataset.held_out_rms.item() == pytest.approx(0.04, rel=0.1)


@pytest.mark.slow
def test_the_drift_is_taken_off_and_put_back():
    plane = table(*lines(step_m=100), field=lambda e, n: 1 + 1e-5 * e, noise_us=0.001)
    dataset = asfmap.make_map(plane, method=Mean())
    assert rms(errors_ns(dataset, *scatter(11_000, 9000), lambda e, n: 1 + 1e-5 * e)[0]) < 1


@pytest.mark.slow
def test_where_a_gridder_gives_no_value_the_nodes_are_absent(samples, tmp_path):
    asfmap.make_map(samples, method=verde.Linear(), out=tmp_path, report=False)
    error_ns, _ = errors_ns(tmp_path / "map.asfm", np.array([0, 5500.0]), np.zeros(2))
    assert abs(error_ns[0]) < 10 and np.isnan(error_ns[1])


class Short(Mean):
    def predict(self, coordinates):
        return [1.0, 2.0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": verde.Spline}, r"Give an object of it: Spline\(\)"),
        ({"method": np.mean}, "or an object with fit and predict"),
        ({"method": None}, "cannot be of type NoneType"),
        pytest.param(
            {"method": Short()},
            "Short failed on .* one value for each point",
            marks=pytest.mark.slow,
        ),
        pytest.param({"method": Mean(np.nan)}, "gave no value at any node", marks=pytest.mark.slow),
        ({"method": Mean(), "variogram": "gaussian"}, "does not use --variogram"),
    ],
)
def test_what_cannot_serve_is_refused(samples, tmp_path, options, message):
    with pytest.raises(asfmap.InputError, match=message):
        asfmap.make_map(samples, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
