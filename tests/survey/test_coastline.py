"""The coastline's cache, with a world of two islands."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import shapely

from asfmap.errors import AsfmapError
from asfmap.findings import Code, collect_findings
from asfmap.physics.coast import Box
from asfmap.survey import coastline

ISLAND, WINDOW = shapely.box(1, 1, 2, 2), Box(0, 0, 3, 3)
WORLD = shapely.MultiPolygon([ISLAND, shapely.box(50, 50, 51, 51)]).wkb


@pytest.fixture
def world(monkeypatch, tmp_path):
    """The cache's `file`, and a list with an entry for each time that the world is `unpacked`."""
    state = SimpleNamespace(file=tmp_path / "cache" / "coast.bin", unpacked=[])
    package = SimpleNamespace(
        Shapes=SimpleNamespace(wkb=lambda provider: state.unpacked.append(provider) or WORLD),
        LandmaskProvider=SimpleNamespace(Osm="osm"),
    )
    monkeypatch.setitem(sys.modules, "roaring_landmask", package)
    monkeypatch.setattr(coastline, "_cache_file", lambda: state.file)
    return state


def finds_the_island(*_):
    (found,) = coastline.Coastline().land(WINDOW)
    return found.equals(ISLAND)


def test_the_world_is_unpacked_once(world):
    assert finds_the_island() and finds_the_island() and world.unpacked == ["osm"]


def test_the_older_coastline_neither_reads_nor_writes_the_cache(world, monkeypatch):
    """The real world has only sea in the window."""
    with monkeypatch.context() as older:
        older.setattr(coastline, "IS_CURRENT", False)
        assert not len(coastline.Coastline().land(WINDOW)) and not world.file.parent.exists()
    assert finds_the_island()
    monkeypatch.setattr(coastline, "IS_CURRENT", False)
    assert not len(coastline.Coastline().land(WINDOW))


def test_each_run_finds_that_a_kept_coastline_is_the_older_one(monkeypatch, warned):
    monkeypatch.setattr(coastline, "IS_CURRENT", False)
    kept = coastline.Coastline()
    for _ in range(2):
        with collect_findings() as findings:
            kept.land(WINDOW)
        assert [each.code for each in findings] == [Code.OLDER_COASTLINE]
    assert warned().count("older GSHHG") == 1


def test_a_package_that_does_not_load_is_named(world, monkeypatch):
    monkeypatch.setitem(sys.modules, "roaring_landmask", None)
    with pytest.raises(AsfmapError, match=r"roaring-landmask does not load .* uninstall it"):
        finds_the_island()


def test_no_damage_to_the_cache_changes_the_coast(world):
    assert finds_the_island()
    whole = world.file.read_bytes()
    flipped = (whole[:n] + bytes([whole[n] ^ 0x41]) + whole[n + 1 :] for n in range(len(whole)))
    for damaged in (*flipped, *(whole[:n] for n in range(0, len(whole), 7))):
        world.file.write_bytes(damaged)
        assert finds_the_island()
    assert world.file.read_bytes() == whole


def test_a_home_that_cannot_be_written_to(world, warned):
    world.file.parent.write_text("A file in the folder's place stops even an administrator.")
    assert finds_the_island() and finds_the_island() and not warned()
    assert len(world.unpacked) == 2


def test_two_first_runs_at_once(world, monkeypatch):
    both, replace = threading.Barrier(2, timeout=60), os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (both.wait(), replace(*paths)))
    with ThreadPoolExecutor(2) as threads:
        assert all(threads.map(finds_the_island, range(2)))
    assert finds_the_island() and len(world.unpacked) == 2
    assert list(world.file.parent.iterdir()) == [world.file]


def test_a_run_that_is_killed_while_it_writes(world):
    script = (
        "import os, pathlib, sys; from asfmap.survey import coastline as c;"
        "c._cache_file = lambda: pathlib.Path(sys.argv[1]); os.replace = lambda *_: os._exit(9);"
        f"c._store({WORLD!r}, c._make_index({WORLD!r}))"
    )
    assert subprocess.run([sys.executable, "-c", script, world.file], check=False).returncode == 9
    (left,) = world.file.parent.iterdir()
    os.utime(left, (0, 0))
    assert finds_the_island() and list(world.file.parent.iterdir()) == [world.file]
