"""eLoran ASF maps from ship surveys.

The names in ``__all__`` are the whole public API; the submodules are internal. Each function
does what one command does. They load on first use, so that ``asfmap --help`` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from asfmap.errors import AsfmapError, InputError

__version__ = "0.3.0"

_HOMES = {
    "SampleSet": "asfmap.samples.sample_set",
    "assess": "asfmap.jobs.assess",
    "bundle": "asfmap.jobs.bundle",
    "check": "asfmap.jobs.check",
    "diff": "asfmap.jobs.diff",
    "export": "asfmap.jobs.export",
    "info": "asfmap.jobs.query",
    "init": "asfmap.jobs.init",
    "lookup": "asfmap.jobs.query",
    "make_map": "asfmap.jobs.make_map",
    "make_samples": "asfmap.jobs.samples",
    "open_map": "asfmap.jobs.opening",
    "plan": "asfmap.jobs.plan",
    "predict": "asfmap.jobs.predict",
    "predict_map": "asfmap.jobs.predict",
    "read_fixes": "asfmap.jobs.fixes",
    "read_samples": "asfmap.jobs.samples",
    "station": "asfmap.jobs.station",
    "verify": "asfmap.jobs.verify",
    "watch": "asfmap.jobs.watch",
    "write_decoder": "asfmap.jobs.export",
}

__all__ = [
    "AsfmapError",
    "InputError",
    "SampleSet",
    "assess",
    "bundle",
    "check",
    "diff",
    "export",
    "info",
    "init",
    "lookup",
    "make_map",
    "make_samples",
    "open_map",
    "plan",
    "predict",
    "predict_map",
    "read_fixes",
    "read_samples",
    "station",
    "verify",
    "watch",
    "write_decoder",
]

if TYPE_CHECKING:  # editors and type checkers see the functions themselves
    from asfmap.jobs.assess import assess
    from asfmap.jobs.bundle import bundle
    from asfmap.jobs.check import check
    from asfmap.jobs.diff import diff
    from asfmap.jobs.export import export, write_decoder
    from asfmap.jobs.fixes import read_fixes
    from asfmap.jobs.init import init
    from asfmap.jobs.make_map import make_map
    from asfmap.jobs.opening import open_map
    from asfmap.jobs.plan import plan
    from asfmap.jobs.predict import predict, predict_map
    from asfmap.jobs.query import info, lookup
    from asfmap.jobs.samples import make_samples, read_samples
    from asfmap.jobs.station import station
    from asfmap.jobs.verify import verify
    from asfmap.jobs.watch import watch
    from asfmap.samples.sample_set import SampleSet
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'asfmap' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
