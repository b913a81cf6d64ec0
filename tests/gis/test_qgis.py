import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rasterio
from matplotlib import colormaps, image

from tests.fields import missing

PYTHON = "/usr/bin/python3"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rendered(once, incheon_folder):
    return once("qgis", lambda folder: render(incheon_folder, folder))


def render(outputs, folder):
    if (
        not Path(PYTHON).exists()
        or subprocess.run([PYTHON, "-c", "import qgis.core"], capture_output=True).returncode
    ):
        missing("QGIS")
    moved = shutil.copytree(outputs, folder / "새 folder", dirs_exist_ok=True)
    (pictures := folder / "pictures").mkdir(exist_ok=True)
    with rasterio.open(moved / "accuracy.tif") as raster:
        arguments = [moved / "map.qgs", pictures, *map(str, raster.bounds)]
    printed = subprocess.run(
        [PYTHON, Path(__file__).with_name("render_in_qgis.py"), *arguments],
        env={
            "QT_QPA_PLATFORM": "offscreen",
            "HOME": str(pictures),
            "LANG": "C.UTF-8",
            "PATH": os.defpath,
        },
        capture_output=True,
        text=True,
    )
    assert printed.stdout, printed.stderr
    return moved, pictures, json.loads(printed.stdout)


def test_every_layer_is_valid_and_comes_from_the_moved_folder(rendered):
    moved, pictures, project = rendered
    assert (project["title"], project["crs"], len(project["layers"])) == (
        "incheon",
        "EPSG:4326",
        18,
    )
    assert {layer["group"] for layer in project["layers"].values()} == {
        "Survey",
        "Areas",
        "Accuracy",
        "Sigma",
        "ASF",
    }
    for name, layer in project["layers"].items():
        assert (
            layer["valid"]
            and layer["crs"] == "EPSG:4326"
            and layer["source"].startswith(str(moved))
        )
        drawn = image.imread(pictures / f"{name}.png")[..., :3].min() < 0.9
        assert drawn == (name not in ("disturbances", "findings")), name  # Incheon has none


@pytest.mark.parametrize("styled_by", ["", ".qml"])
@pytest.mark.parametrize(
    ("name", "ramp"),
    [("accuracy", "RdYlBu_r")]
    + [
        (f"{kind}_9930{id}", ramp)
        for id in "MWV"
        for kind, ramp in (("asf", "viridis"), ("sigma", "magma_r"))
    ],
)
def test_each_raster_is_in_place_and_in_its_ramp(rendered, name, ramp, styled_by):
    moved, pictures, _ = rendered
    picture = image.imread(pictures / f"{name}{styled_by}.png")[..., :3]
    with rasterio.open(moved / f"{name}.tif") as raster:
        values = raster.read(1)
    row, column = (
        ((np.arange(n) + 0.5) * size / n).astype(int)
        for n, size in zip(values.shape, picture.shape, strict=False)
    )
    colours = picture[np.ix_(row, column)].reshape(-1, 1, 3)
    distance = np.linalg.norm(colours - colormaps[ramp](np.linspace(0, 1, 256))[:, :3], axis=2)
    assert distance.min(axis=1).max() < 0.08
    # Along the ramp the colours must rise as the values do, node by node.
    place = distance.argmin(axis=1)[np.argsort(values.ravel())]
    assert np.ptp(place) > 100 and (np.maximum.accumulate(place) - place).max() <= 3


def test_unsurveyed_water_is_hatched_and_surveyed_water_is_not(rendered):
    picture = image.imread(rendered[1] / "unsurveyed_area.png")[..., :3].min(axis=2)
    assert (
        picture[330:360, 420:460].min() == 1 and 0.05 < np.mean(picture[300:360, 40:100] < 1) < 0.8
    )
