"""The accuracy figures of the manual, and with ``--pictures`` the README's pictures."""

import base64
import io
import logging
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from matplotlib import image

import asfmap
from asfmap.physics.geodesy import range_and_bearing
from asfmap.physics.seawater import travel_time_us
from benchmarks.common import ROOT, SHARED, SURVEYS, heading, rms_ns, row, truth

_ZONES = ("surveyed", "beyond")


def against(map: Path, points: pd.DataFrame, differential: bool = False) -> tuple[str, str, str]:
    """The RMS error at the points, and the shares of errors within 1.96 sigma and beyond 4."""
    found, names = asfmap.lookup(map, points), [name for name in points if name.startswith("asf_")]
    error_us = (found[names] - points[names]).to_numpy()
    if np.isnan(error_us).any():
        return "off the map", "", ""
    sigmas = np.abs(error_us) / found[[name.replace("asf_", "sigma_") for name in names]].to_numpy()
    error_ns = rms_ns(error_us - differential * error_us.mean(axis=1, keepdims=True))
    return f"{error_ns:.2f}", f"{np.mean(sigmas <= 1.96):.1%}", f"{np.mean(sigmas > 4):.2%}"


def maps(name: str, folder: Path) -> None:
    columns = [each for zone in _ZONES for each in (f"{zone} (ns)", "Within", "Over 4 sigma")]
    heading(f"{name}, 12 km margin", "Options", *columns)
    points, survey = pd.read_csv(SURVEYS / f"{name}-truth.csv.gz"), SURVEYS / name

    def score(label: object, source: Path, **options: Any) -> None:
        asfmap.make_map(source, out=folder, margin="12km", **options)
        zones = (points[points["zone"] == zone] for zone in _ZONES)
        row(label, *(cell for zone in zones for cell in against(folder, zone, name == "asan")))

    if (survey / "elevation.tif").exists():
        keys = shutil.copytree(survey, folder / "hilly") / "survey.toml"
        keys.write_text(keys.read_text() + '\n[ground]\nelevation = "elevation.tif"\n')
        score("with elevation", keys, report=False)
    for options in (
        {"drift": "linear"},
        {"method": "bilinear"},
        {"method": "pykrige"},
        {"spacing": "5km"},
    ):
        score(options, survey, report=False, **options)
    with mock.patch("asfmap.survey.coastline.IS_CURRENT", False):
        score("with the older coastline", survey, report=False)
    score("default", survey)  # last, since the voyage uses it


def voyage(name: str, folder: Path) -> None:
    result = asfmap.assess(folder, SURVEYS / f"{name}-voyage", out=folder)
    heading("The voyage", "Water", *result["all"])
    for zone in ("surveyed", "beyond", "all"):
        row(zone, *(f"{value:.5g}" for value in result[zone].values()))


def receiver_files(folder: Path, zones: list[pd.DataFrame]) -> None:
    dataset, out = asfmap.make_map(SURVEYS / "incheon", margin="10km"), folder / "export.asfm"
    heading(
        "Receiver files, 10 km margin",
        "Options",
        "Bytes",
        "A node",
        "Grid",
        "Surveyed (ns)",
        "Within",
    )
    for options in ({"spacing": "5km"}, {"max_bytes": 1024}, {"max_bytes": 2048}, {}):
        chosen = asfmap.export(dataset, out, **options)
        nodes = chosen["rows"] * chosen["columns"] * dataset.sizes["transmitter"]
        grid = "{spacing_m} m, step {step_ns} ns, margin {margin_m}".format(**chosen)
        row(
            options or "default",
            chosen["bytes"],
            f"{chosen['bytes'] / nodes:.2f}",
            grid,
            *against(out, zones[0])[:2],
        )
    places = truth()[["lat", "lon"]]
    change = asfmap.lookup(out, places) - asfmap.lookup(dataset, places)
    print(
        f"\nLargest change of a lookup: {1000 * change.filter(like='asf').abs().max().max():.2f} ns"
    )


def _stations() -> pd.DataFrame:
    stations = pd.read_csv(SHARED / "loran" / "stations.csv")
    return stations.set_index(stations["gri"].astype(str) + stations["role"])


def _model_us(station: pd.Series, points: pd.DataFrame, folder: Path) -> np.ndarray:
    keys = f'[[transmitters]]\nid="A"\nlat={station["lat"]}\nlon={station["lon"]}'
    (folder / "survey.toml").write_text(keys)
    return asfmap.predict(folder, points)["asf_A"].to_numpy()


def _range_m(station: pd.Series, points: pd.DataFrame) -> np.ndarray:
    return range_and_bearing(station["lat"], station["lon"], points["lat"], points["lon"])[0]


def wreck_errors_us(folder: Path) -> pd.DataFrame:
    """How each recorded time difference is missed, by `seawater` alone and with the `model`."""
    stations = _stations()
    errors = []
    for pair, wrecks in pd.read_csv(SHARED / "loran" / "wreck-tds.csv").groupby("pair"):
        seawater_us = wrecks["td_us"] - stations.loc[pair, "emission_delay_us"]
        asf_us = 0.0
        for id, sign in ((pair, 1), (f"{pair[:4]}M", -1)):
            seawater_us -= sign * travel_time_us(_range_m(stations.loc[id], wrecks))
            asf_us += sign * _model_us(stations.loc[id], wrecks, folder)
        errors.append(pd.DataFrame({"seawater": seawater_us, "model": seawater_us - asf_us}))
    return pd.concat(errors)


def dma_errors_us(folder: Path) -> pd.DataFrame:
    """The same as an RMS for each pair, over the DMA's nodes within 1,000 km of both stations."""
    stations, uses, squares = _stations(), [], {}
    for pair, nodes in pd.read_csv(SHARED / "loran" / "dma-corrections.csv.gz").groupby("pair"):
        both = f"{pair[:4]}M", pair
        near = nodes[np.maximum(*(_range_m(stations.loc[id], nodes) for id in both)) <= 1e6]
        uses += [near.assign(station=id, sign=sign) for id, sign in zip(both, (1, -1), strict=True)]
    table = pd.concat(uses).rename_axis("node").reset_index()
    for id, rows in table.groupby("station"):  # a master is traced once for all its pairs
        table.loc[rows.index, "model_us"] = rows["sign"] * _model_us(stations.loc[id], rows, folder)
    for pair, rows in table.groupby("pair"):
        by_node = rows.groupby("node")
        table_us, model_us = by_node["correction_us"].first(), by_node["model_us"].sum()
        squares[pair] = np.mean(table_us**2), np.mean((table_us - model_us) ** 2)
    return pd.DataFrame(squares, ["seawater", "model"]).T ** 0.5


def save_picture(page: Path, which: slice, name: str) -> None:
    """Copy some of a page's figures into the manual, side by side."""
    texts = re.findall(r'data:image/png;base64,([^"]+)', page.read_text(encoding="utf-8"))[which]
    pixels = np.hstack([image.imread(io.BytesIO(base64.b64decode(text))) for text in texts])
    image.imsave(ROOT / "docs" / name, pixels, metadata={"Software": "asfmap"})


def main() -> None:
    logging.disable(logging.WARNING)
    points = truth()
    zones = [points[points["zone"] == zone] for zone in _ZONES]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in ("asan", "incheon"):
            maps(name, folder)
            voyage(name, folder)
        if "--pictures" in sys.argv:
            save_picture(folder / "report.html", slice(2, 4), "map.png")
            save_picture(folder / "assessment.html", slice(1, 2), "accuracy.png")
        receiver_files(folder, zones)
        if SHARED.is_dir():
            heading("Real data", "Case", "Error", "Within")
            asfmap.make_map(
                SHARED / "fields" / "rio-train.csv", out=folder, spacing=250, report=False
            )
            held_out = pd.read_csv(SHARED / "fields" / "rio-held-out.csv")
            row("Rio (ns)", *against(folder, held_out)[:2])
            for name, median_us in wreck_errors_us(folder).abs().median().items():
                row(f"Wrecks, {name} (µs, median)", f"{median_us:.3f}", "")
            for name, errors_us in dma_errors_us(folder).items():
                row(f"DMA tables, {name} (ns, RMS)", f"{rms_ns(errors_us):.0f}", "")


if __name__ == "__main__":
    main()
