"""Running independent tasks on this machine's cores, or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from asfmap.errors import InputError
from asfmap.parallel import Run, in_threads, one_blas_thread


@contextmanager
def workers(scheduler: str | None = None) -> Iterator[Run]:
    """Give a parallel `map`. Each task has one BLAS thread, wherever it runs."""
    with one_blas_thread():
        if scheduler:
            with _cluster(scheduler) as run:
                yield run
        else:
            yield in_threads


def _cluster(address: str) -> AbstractContextManager[Run]:
    try:
        from asfmap.jobs.cluster import connect
    except ImportError:
        raise InputError("--scheduler needs Dask. Install asfmap with its `dask` extra.") from None
    return connect(address)
