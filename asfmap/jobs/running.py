"""What every job does around its work."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from asfmap.errors import InputError, Limit, LimitError
from asfmap.findings import Finding, collect_findings
from asfmap.parallel import is_limited, one_blas_thread

_REMEDIES = {
    Limit.SPACING_TOO_FINE: "Did you mean --spacing {value:g}km?",
    Limit.TOO_MANY_NODES: "Use a wider --spacing, a smaller --margin or an --area.",
    Limit.GRID_TOO_WIDE: "Check the positions, --spacing and --margin.",
    Limit.TOO_FEW_PLACES: "Use --method kriging.",
    Limit.NO_OPEN_WATER: "If its coast has changed, give the land as it is now with --land.",
    Limit.TOO_FEW_BYTES: "Raise --max-bytes{fixed}.",
}


@contextmanager
def running(fixed_options: Sequence[str] = ()) -> Iterator[list[Finding]]:
    """Gather a run's findings, and name the option that removes a limit which it runs into.

    `fixed_options` are those that the user gave, and that the job could have chosen itself.
    """
    with one_blas_thread() if is_limited() else nullcontext(), collect_findings() as findings:
        try:
            yield findings
        except LimitError as error:
            fixed = f", or leave out {' and '.join(fixed_options)}" if fixed_options else ""
            remedy = _REMEDIES[error.limit].format(value=error.value, fixed=fixed)
            raise InputError(f"{error} {remedy}") from None
