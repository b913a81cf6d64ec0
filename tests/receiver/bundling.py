"""Bundles for tests that do not look at the picture, which takes most of a bundle's time."""

from types import SimpleNamespace

import pytest


@pytest.fixture
def no_picture(monkeypatch):
    blank = SimpleNamespace(savefig=lambda path, **_: path.write_bytes(b""))
    monkeypatch.setattr("asfmap.jobs.bundle.who_serves_where", lambda *_: blank)
