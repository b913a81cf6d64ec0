"""eLoran ASF maps from ship surveys.

The names in ``__all__`` are the whole public API; the submodules are internal. Each function
does what one command does. They load on first use, so that ``asfmap --help`` stays quick.
"""

from importlib import import_module
from typing import Any

from asfmap.errors import AsfmapError, InputError

__version__ = "0.1.0"

_HOMES = {
    "assess": "asfmap.jobs.assess",
    "check": "asfmap.jobs.check",
    "diff": "asfmap.jobs.diff",
    "export": "asfmap.jobs.export",
    "info": "asfmap.jobs.query",
    "init": "asfmap.jobs.init",
    "lookup": "asfmap.jobs.query",
    "make_map": "asfmap.jobs.make_map",
    "open_map": "asfmap.jobs.query",
    "plan": "asfmap.jobs.plan",
    "predict": "asfmap.jobs.predict",
    "predict_map": "asfmap.jobs.predict",
    "read_fixes": "asfmap.jobs.fixes",
    "read_samples": "asfmap.jobs.samples",
    "write_decoder": "asfmap.jobs.export",
}

__all__ = ["AsfmapError", "InputError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'asfmap' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
