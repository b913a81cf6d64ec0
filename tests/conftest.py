import gc
import logging
import os
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
import scipy.linalg  # noqa: F401  (loads BLAS, so that the limit below finds it)
from hypothesis import settings
from threadpoolctl import threadpool_limits

import asfmap
from asfmap.cli import main
from asfmap.logs.positions.recognise import read_positions
from asfmap.logs.table_format import TableFormat
from asfmap.logs.toa import read_toa
from tests.budget import shared_fits, start_counting
from tests.logs.examples import named

threadpool_limits(1)  # the tests run side by side
ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    start_counting(config)


def pytest_collection_finish():
    """Without this, the garbage collector walks through all libraries again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


class Reference:
    """A path to other people's data. A test that asks for an absent file is skipped."""

    def __init__(self, folder):
        self.folder = folder

    def __truediv__(self, name):
        if not (path := self.folder / name).exists():
            pytest.skip(f"{path} is absent; docs/test-data.md says where to get it")
        return Reference(path) if path.is_dir() else path


@pytest.fixture(scope="session")
def shared():
    return Reference(ROOT.parent / "shared" / "data")


@pytest.fixture(scope="session")
def surveys():
    return ROOT / "surveys"


@pytest.fixture(scope="session")
def once(tmp_path_factory, pytestconfig):
    """`once(name, make)` is `make(folder)`, computed by one of the test processes for them all."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    return partial(pytestconfig.pluginmanager.get_plugin("budget").once, base / "once")


shared_fits("incheon-samples", 1)
shared_fits("incheon", 1)
shared_fits("asan-samples", 1)
shared_fits("asan", 1)
shared_fits("example", 2)


@pytest.fixture(scope="session")
def samples_of(once, surveys):
    """The `SampleSet` of an example, by its name."""
    return lambda name: once(f"{name}-samples", lambda _: asfmap.make_samples(surveys / name))


def mapped(samples, folder):
    asfmap.make_map(samples, out=folder, margin="12km")
    return folder


@pytest.fixture(scope="session")
def incheon_folder(once, samples_of):
    """The example's outputs, with default settings and a 12 km margin. Do not change them."""
    return once("incheon", lambda folder: mapped(samples_of("incheon"), folder))


@pytest.fixture(scope="session")
def asan_folder(once, samples_of):
    """The same of the second example."""
    return once("asan", lambda folder: mapped(samples_of("asan"), folder))


@pytest.fixture(scope="session")
def example_folder(once):
    """What `asfmap init --example` writes, with its outputs in ``map``. Do not change it."""

    def make(folder):
        asfmap.init(folder, example=True)
        asfmap.make_map(folder, out=folder / "map", report=False)
        return folder

    return once("example", make)


@pytest.fixture(scope="session")
def truth(surveys):
    import pandas as pd

    return pd.read_csv(surveys / "incheon-truth.csv.gz")


@pytest.fixture(scope="session")
def cases():
    """Small invented inputs, each of a kind that is easy to misread."""
    return ROOT / "tests" / "cases" / "inputs"


@pytest.fixture
def run(capsys):
    """Run a command in this process; the result has `status`, `out` and `err`."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    yield run
    logging.getLogger("asfmap").handlers.clear()
    logging.getLogger("asfmap").setLevel(logging.NOTSET)


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a scratch file, and return its path."""

    def write(content, name="log.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def warned(caplog):
    """All warnings so far, as one text."""
    return lambda: "\n".join(r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING)


@pytest.fixture
def positions(write):
    """Read content as a position log, with the keys of positions_format."""

    return lambda content, **keys: read_positions([write(content)], TableFormat(**keys))


@pytest.fixture
def toa(write):
    """Read content as a TOA log of the transmitters M and W, with the keys of loran_format."""

    return lambda content, **keys: read_toa([write(content)], TableFormat(**keys), named("M", "W"))


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a small file span many blocks."""
    monkeypatch.setattr("asfmap.logs.source.BLOCK_BYTES", 256)
