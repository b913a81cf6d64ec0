import zlib

import pytest

import asfmap
from tests.budget import shared_fits
from tests.fields import lines, table

shared_fits("seven-lines", 1)


@pytest.fixture(scope="session")
def samples(once):
    """The `SampleSet` of seven lines over a smooth field."""
    return once("seven-lines", lambda _: asfmap.make_samples(table(*lines())))


@pytest.fixture(scope="session")
def map_of(once):
    """For slow tests: the map of a table. Those that differ only in options share its samples."""

    def map_of(frame, **options):
        name = f"table-{zlib.crc32(frame.to_csv().encode())}"
        return asfmap.make_map(once(name, lambda _: asfmap.make_samples(frame)), **options)

    return map_of
