import json
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import asfmap
from asfmap.maps.netcdf import write_netcdf
from tests.fields import small_map, sweep

TEXTS = ["transmitter", "transmitter_name", "drift"]  # HDF5 has no checksum for these
VERSION_1 = Path(__file__).with_name("version1.nc")


def test_a_version_1_map_opens_whole():
    dataset = asfmap.open_map(VERSION_1)
    facts = asfmap.info(dataset)
    assert [facts[key] for key in ("name", "issue", "date", "method")] == [
        "small",
        1,
        "2021-05-06",
        "kriging",
    ]
    assert facts["reference"] == {
        "id": 7,
        "lat": 37.1,
        "lon": 126.1,
        "nominal_asf_us": {"A": 2, "B": 1},
    }
    assert facts["transmitters"][1] == {
        "id": "B", "name": "Bb", "gri": 7430, "lat": 35, "lon": 126.5, "emission_delay_us": 11000,
        "nodes": 12, "surveyed_nodes": 6, "min_asf_us": 0, "max_asf_us": 3,
        "surveyed_sigma_ns": 9, "held_out_ns": 6, "drift": "linear",
    }  # fmt: skip
    assert dataset.noise.values.tolist() == [0.02, 0.01] and dataset.accuracy.values[0, 0] == 15
    found = asfmap.lookup(dataset, pd.DataFrame({"lat": [37.015], "lon": [126.03]}))
    np.testing.assert_allclose(found.values[0, 2:], [0.015, 0.00415, 2.4, 0.028], rtol=1e-5)


def test_lookups_at_edges_holes_and_other_turns():
    dataset = small_map(west=179.99)
    dataset.asf[1, 2, 3] = np.nan
    points = {
        (37.0, 179.99): 0, (37.02, -179.985): 2, (37.0, 180.0275): 3, (37.005, -179.97875): 2.5,
        (37.015, 180.02): np.nan, (36.9999, 180.0): np.nan, (37.01, 0.0): np.nan,
    }  # fmt: skip
    found = asfmap.lookup(dataset, pd.DataFrame(list(points), columns=["lat", "lon"]))
    np.testing.assert_allclose(found.asf_B, list(points.values()), atol=1e-6)


@pytest.mark.parametrize("steps", sweep([(3001, 887), (239, 101)]))
def test_no_damaged_number_is_read(tmp_path, steps):
    cut_step, flip_step = steps
    data, path = VERSION_1.read_bytes(), tmp_path / "map.nc"
    whole, refused = asfmap.open_map(VERSION_1).drop_vars(TEXTS), 0
    for place in range(0, len(data), cut_step):
        path.write_bytes(data[:place])
        with pytest.raises(asfmap.InputError, match="damaged"):
            asfmap.info(path)
    for start in range(0, len(data), flip_step):
        path = tmp_path / f"{start}.nc"
        path.write_bytes(data[:start] + bytes([data[start] ^ 16]) + data[start + 1 :])
        try:
            found = asfmap.open_map(path).drop_vars(TEXTS)
        except asfmap.InputError:
            refused += 1
        else:  # what is not as it was must be absent
            assert found.variables.keys() == whole.variables.keys()
            for name, right in whole.variables.items():
                values = found.variables[name].values
                assert (
                    values.shape == right.shape
                    and ((values == right.values) | pd.isna(values)).all()
                )
    assert refused > len(data) / flip_step / 15


def test_a_lost_chunk_does_not_make_water_surveyed(tmp_path):
    write_netcdf(small_map(), tmp_path / "map.nc")
    with netCDF4.Dataset(tmp_path / "map.nc", "a") as file:
        file["surveyed"][1] = netCDF4.default_fillvals["i1"]
    with pytest.raises(asfmap.InputError, match=r"damaged .*surveyed has lost some values"):
        asfmap.open_map(tmp_path / "map.nc")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign_attrs(asfmap_format=2), "Upgrade asfmap"),
        (lambda d: d.drop_attrs(deep=False), "not an asfmap map"),
        (lambda d: d.isel(lat=slice(None, None, -1)), "not a whole map"),
        (lambda d: d.isel(lon=[0, 1, 3]), "not a whole map"),
        (lambda d: d.drop_vars("sigma"), "not a whole map"),
    ],
)
def test_other_files_are_refused(tmp_path, run, change, message):
    write_netcdf(change(small_map()), tmp_path / "map.nc")
    result = run("info", tmp_path)
    assert result.status == 2 and message in result.err


def test_info_prints_json_and_text(run):
    assert json.loads(run("info", VERSION_1, "--json").out)["grid"]["columns"] == 4
    assert "reference station: 7 at 37.100000, 126.100000" in run("info", VERSION_1).out


def test_any_xarray_opens_a_new_map_as_numbers(tmp_path):
    write_netcdf(asfmap.open_map(VERSION_1), tmp_path / "map.nc")
    # This is what xarray did by default before 2026.4.
    opened = xr.load_dataset(tmp_path / "map.nc", decode_timedelta=True)
    xr.testing.assert_equal(opened, xr.load_dataset(VERSION_1, decode_timedelta=False))
    assert opened.asf.dtype == np.float32 and opened.asf.units == "microsecond"
    assert opened.transmitter.values.tolist() == ["A", "B"]


def test_no_variable_of_a_whole_map_is_a_timedelta(example_folder):
    opened = xr.load_dataset(example_folder / "map" / "map.nc", decode_timedelta=True)
    assert "common_sigma" in opened and "m" not in {v.dtype.kind for v in opened.variables.values()}


def test_an_old_map_that_was_opened_as_timedeltas_is_refused():
    dataset = asfmap.open_map(VERSION_1)
    dataset["asf"] = (1000 * dataset.asf).astype("timedelta64[ns]")
    with pytest.raises(asfmap.InputError, match=r"timedeltas .* asfmap\.open_map"):
        asfmap.info(dataset)
