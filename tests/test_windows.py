"""What Windows does differently, imitated. No test here has been run on Windows itself."""

import io
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import pytest
import xarray as xr

import asfmap
from asfmap.cli import app, main
from asfmap.storage.staging import recovered, staging
from tests.fields import content
from tests.storage.small_run import skip_fits, small_run

ROOT = Path(__file__).parent.parent
VERSION_1 = ROOT / "tests" / "maps" / "version1.nc"


@pytest.fixture
def samples(once):
    return small_run(once).path


@pytest.fixture
def out(once, monkeypatch, tmp_path):
    """A folder with the outputs of an earlier run. The next run's ASF is 1 µs higher."""
    skip_fits(monkeypatch, made := small_run(once), shift_us=1.0)
    return shutil.copytree(made.out, tmp_path / "out")


@contextmanager
def held_open(*paths, probe_passes=False):
    """No name of these files can be renamed, replaced or deleted, as on Windows.

    With `probe_passes`, the other program opens them just after asfmap has looked.
    """
    held = {path.stat().st_ino for path in paths}

    def guarded(real):
        def call(*names, **options):
            for name in () if probe_passes and names[1:] == names[:1] else names:
                try:
                    inode = os.lstat(name, dir_fd=options.get("dir_fd")).st_ino
                except OSError:
                    continue
                if inode in held:
                    raise PermissionError(13, "The file is used by another process", str(name))
            return real(*names, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield


@pytest.mark.parametrize(("name", "late"), [("map.nc", False), ("survey.gpkg", True)])
def test_an_output_that_is_held_open_is_named_and_nothing_is_lost(samples, out, run, name, late):
    before, remake = content(out), ["map", samples, "--out", out, "--no-report"]
    earlier_us = asfmap.open_map(out).asf.values
    with held_open(out / name, probe_passes=late):
        for _ in range(2):
            result = run(*remake)
            assert result.status == 1 and f"Cannot replace {out / name}: it may" in result.err
            assert "Close it" in result.err and content(out) == before
        assert run("lookup", out, samples).status == 0
    assert run(*remake).status == 0
    assert asfmap.open_map(out).asf.values == pytest.approx(earlier_us + 1)
    assert {path.name for path in out.iterdir()} == set(before) - {"report.html"}


def test_every_open_output_is_named_at_once(samples, out):
    named = pytest.raises(asfmap.AsfmapError, match=r"asf_A\.tif, .*survey\.gpkg: they may")
    with held_open(out / "survey.gpkg", out / "asf_A.tif"), named:
        asfmap.make_map(samples, out=out, report=False)


def test_an_export_that_is_held_open_is_named(out, run):
    (path := out / "nodes.csv").write_text("earlier")
    with held_open(path):
        result = run("export", out, "--out", path)
    assert result.status == 1 and f"Cannot replace {path}" in result.err
    assert path.read_text() == "earlier"


def test_a_killed_swap_is_undone_around_an_open_file(tmp_path):
    def write(data):
        with staging(tmp_path, "job") as stage:
            for name in "abc":
                (stage / name).write_text(data)

    write("old")
    if not (child := os.fork()):
        real = os.replace
        os.replace = lambda a, b: os._exit(0) if Path(b).name == "c" else real(a, b)
        try:
            write("new")
        finally:
            os._exit(1)
    os.waitpid(child, 0)
    assert [(tmp_path / name).read_text() for name in "abc"] == ["new", "new", "old"]
    with held_open(tmp_path / "a"):
        assert [recovered(tmp_path / name).read_text() for name in "abc"] == ["old"] * 3
        with pytest.raises(asfmap.AsfmapError, match=f"Cannot replace {tmp_path / 'a'}:"):
            write("newer")
    assert recovered(tmp_path / "a") == tmp_path / "a" and (tmp_path / "a").read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} == {*"abc", ".asfmap-job.json"}


@pytest.mark.parametrize("out", ["outputs/인천", "back\\slash", "plain"])
def test_netcdf_is_never_given_a_path_that_it_fails_on(once, tmp_path, monkeypatch, out):
    skip_fits(monkeypatch, made := small_run(once))

    def picky(name, *arguments, **options):
        if options.get("memory") is None and not str(Path(name).resolve()).isascii():
            raise PermissionError(13, "Permission denied", str(name))
        assert str(name).isascii()
        return Wrapped.real(name, *arguments, **options)

    class Like(type):
        __instancecheck__ = staticmethod(lambda found: isinstance(found, Wrapped.real))

    class Wrapped(metaclass=Like):
        real, __new__ = netCDF4.Dataset, staticmethod(lambda _, *a, **k: picky(*a, **k))

    monkeypatch.setattr(netCDF4, "Dataset", Wrapped)
    (home := tmp_path / ("홍길동" if out == "plain" else "user")).mkdir()
    monkeypatch.chdir(home)
    asfmap.make_map(made.path, out=out, report=False)
    xr.testing.assert_identical(asfmap.open_map(out), asfmap.open_map(made.out))
    Path(out, "map.nc").write_bytes(Path(out, "map.nc").read_bytes()[:9000])
    with pytest.raises(asfmap.InputError, match="damaged"):
        asfmap.open_map(out)


def redirected(monkeypatch, code_page, *arguments):
    """The exit status of a command, and the bytes of its stdout and stderr."""
    streams = [io.TextIOWrapper(io.BytesIO(), code_page, write_through=True) for _ in range(2)]
    monkeypatch.setattr(sys, "stdout", streams[0])
    monkeypatch.setattr(sys, "stderr", streams[1])
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, *(stream.buffer.getvalue() for stream in streams)


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("code_page", ["cp949", "cp932", "cp1252", "cp437"])
def test_output_can_be_redirected_in_any_code_page(once, monkeypatch, code_page):
    status, out, _ = redirected(monkeypatch, code_page, "info", VERSION_1)
    assert not status and ("ASF us" if code_page in ("cp949", "cp932") else "ASF µs") in out.decode(
        code_page
    )
    commands = [
        each for group in app.registered_groups for each in group.typer_instance.registered_commands
    ]
    for command in commands:
        name = command.name or command.callback.__name__
        assert b"Usage" in redirected(monkeypatch, code_page, name, "--help")[1]
    status, _, err = redirected(monkeypatch, code_page, "info", "인천ไ")
    name = "인천" if code_page == "cp949" else r"\uc778\ucc9c"
    assert status == 2 and name + r"\u0e44 does not exist" in err.decode(code_page)
    table = (made := small_run(once)).samples.table.assign(track="인천ไ")
    monkeypatch.setattr("asfmap.jobs.samples.make_samples", lambda _: SimpleNamespace(table=table))
    assert "인천ไ" in redirected(monkeypatch, code_page, "samples", made.path)[1].decode()
