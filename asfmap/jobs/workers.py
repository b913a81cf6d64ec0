"""Running independent tasks on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from asfmap.errors import AsfmapError, InputError
from asfmap.parallel import WAITING_PER_CORE, Run, in_order, in_threads, one_blas_thread

_CONNECT_S = 10
_RETRIES = 2
_LEAST_CLUSTER_CORES = 16  # an adaptive cluster starts empty, and grows with the tasks that wait


@contextmanager
def workers(scheduler: str | None = None) -> Iterator[Run]:
    """Give a parallel `map`. Each task has one BLAS thread, wherever it runs."""
    with one_blas_thread():
        if scheduler:
            with _cluster(scheduler) as run:
                yield run
        else:
            yield in_threads


@contextmanager
def _cluster(address: str) -> Iterator[Run]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install asfmap with its `dask` extra.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at --scheduler {address}. Check the address, which has "
            "the form tcp://host:8786."
        ) from error

    def run(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterable[Any]:
        def submit(item: Any) -> Any:
            # Inputs travel with their tasks, not scattered, so a dead worker's can be run again.
            task = partial(_on_one_thread, function, item)
            return client.submit(task, pure=False, retries=_RETRIES)

        cores = max(sum(client.nthreads().values()), _LEAST_CLUSTER_CORES)
        return in_order(submit, items, WAITING_PER_CORE * cores)

    try:
        yield run
    except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
        raise AsfmapError(f"The Dask cluster at {address} failed: {error}") from error
    finally:
        client.close()


def _on_one_thread(function: Callable[[Any], Any], item: Any) -> Any:
    with one_blas_thread():
        return function(item)
