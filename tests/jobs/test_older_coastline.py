"""Every command that needs the land, on a machine without the package of the current coastline."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import asfmap

SCRIPT = """
import json, sys
sys.modules["roaring_landmask"] = None
from asfmap.cli import app
for arguments in json.loads(sys.argv[1]):
    print("RUN", arguments[0], file=sys.stderr)
    assert not app(arguments, standalone_mode=False)
"""


@pytest.mark.slow
def test_each_command_works_and_warns_once(example_folder, tmp_path):
    survey, out, model = example_folder, tmp_path / "map", tmp_path / "model"
    commands = [
        ["map", survey, "--out", out, "--strict"],
        ["predict", survey, "--area", "126.4,37.3,126.5,37.4", "--out", model, "--no-report"],
        ["plan", out, "--length", "5km", "--out", tmp_path / "plan.gpx"],
        ["assess", out, survey / "voyage", "--out", tmp_path / "assess"],
        ["diff", survey / "map", out, "--out", tmp_path / "diff"],
        ["bundle", out, "--out", tmp_path / "maps.asfb"],
        ["watch", survey, "--once", "--out", tmp_path / "watch"],
    ]
    command = [sys.executable, "-c", SCRIPT, json.dumps(commands, default=str)]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    said = done.stderr.split("RUN ")[1:]
    warnings = {each.split()[0]: each.count("The coastline is the older GSHHG") for each in said}
    assert warnings == {arguments[0]: 1 for arguments in commands} | {"watch": 0}
    assert "older GSHHG" in (tmp_path / "watch" / "live.html").read_text("utf-8")
    for folder in (out, model):
        summary = json.loads((folder / "summary.json").read_bytes())
        assert "older_coastline" in [message["code"] for message in summary["messages"]]
        assert asfmap.open_map(folder).attrs["coastline"] == "GSHHG"
    assert asfmap.open_map(survey / "map").attrs["coastline"] == "OpenStreetMap"
    for name in ("report.html", "map.qgs", "survey.gpkg"):
        content = (out / name).read_bytes().lower()
        assert b"gshhg" in content and b"openstreetmap" not in content
