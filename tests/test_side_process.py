"""The second process, which must change nothing but the time."""

import os
import re
import subprocess
import sys

import geopandas as gpd
import pytest
from matplotlib import colormaps, colors

import asfmap
from asfmap import side_process as module
from asfmap.gis.styles import SHADES
from asfmap.jobs.head_start import HeadStart
from asfmap.side_process import side_process, start_call
from tests.fields import lines, table


def warm_up():
    print("A library's chatter must not spoil the answer")


def fail_elsewhere(pid):
    if os.getpid() != pid:
        os._exit(3)
    return "here"


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(module, "core_count", lambda: 2)
    monkeypatch.delenv("ASFMAP_THREADS", raising=False)


def test_a_call_runs_in_the_other_process_only_inside_the_block():
    with side_process(__name__):
        first, second = start_call("os", "getpid"), start_call("builtins", "abs", -2)
        assert second() == 2 and first() != os.getpid()
    assert start_call("os", "getpid")() == os.getpid()


def test_a_call_that_fails_there_is_made_here():
    with side_process(__name__):
        assert start_call(__name__, "fail_elsewhere", os.getpid())() == "here"
    with side_process(__name__), pytest.raises(ValueError, match="zero"):
        start_call("builtins", "int", "zero")()
    with side_process("no_such_module"):
        assert start_call("builtins", "len", bytes(10**6))() == 10**6


def test_an_idle_process_ends_by_itself_and_can_be_started_again(monkeypatch):
    monkeypatch.setattr(module, "_PATIENCE_S", 0.01)
    with side_process(__name__):
        assert module._side.get().process.wait(60) == 0
        assert start_call("os", "getpid")() == os.getpid()
        monkeypatch.setattr(module, "_PATIENCE_S", 600)
        module.restart_side_process()
        again = module._side.get().process
        module.restart_side_process()
        assert start_call("os", "getpid")() == again.pid
    assert again.poll() is not None


def test_a_package_that_is_hidden_here_is_hidden_there(monkeypatch):
    monkeypatch.setitem(sys.modules, "roaring_landmask", None)
    with side_process(__name__):
        assert start_call("importlib.util", "find_spec", "roaring_landmask")() is None
        assert start_call("os", "getpid")() != os.getpid()


def test_no_process_is_needed(monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    with side_process(__name__):
        assert start_call("os", "getpid")() == os.getpid()


def test_an_unused_process_ends_with_the_block():
    with pytest.raises(KeyboardInterrupt), side_process(__name__):
        process = module._side.get().process
        raise KeyboardInterrupt
    assert process.poll() is not None


def test_the_command_gives_the_same_pictures_and_samples_without_importing_matplotlib(tmp_path):
    table(*lines(4000, 3000, step_m=100)).to_csv(path := tmp_path / "samples.csv", index=False)
    asfmap.make_map(path, out=tmp_path / "here")
    script = (
        "import atexit, sys; from asfmap import cli, side_process;"
        "from asfmap.jobs import outputs; outputs._MANY_SAMPLES = 0;"
        "side_process.core_count = lambda: 2; side_process._PATIENCE_S = 600;"
        "atexit.register(lambda: print('matplotlib' in sys.modules)); cli.main()"
    )
    command = [sys.executable, "-c", script, "map", path, "--out", tmp_path / "there"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    here, there = (
        re.findall(r"base64,([^\"]+)", (tmp_path / name / "report.html").read_text())
        for name in ("here", "there")
    )
    assert here == there and len(here) > 3
    assert said.split()[-1] == "False"
    here, there = (
        gpd.read_file(tmp_path / name / "survey.gpkg", layer="samples")
        for name in ("here", "there")
    )
    assert here.equals(there) and len(here) > 100
    assert len({(tmp_path / name / "map.asfm").read_bytes() for name in ("here", "there")}) == 1


def test_samples_that_were_written_a_whole_turn_from_the_map_are_not_used():
    started = HeadStart(package=lambda: b"samples", centre_lon=180.04)
    assert started.samples_package(180.05) == b"samples"
    assert started.samples_package(-179.95) is None


def test_the_ramps_for_qgis_are_matplotlibs():
    for name, shades in SHADES.items():
        assert shades.split() == [colors.to_hex(colormaps[name](k / 8)) for k in range(9)]
