"""Running tasks on a Dask cluster, whose workers may differ, come late or go away."""

import logging
import pickle
import pkgutil
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import cloudpickle
import distributed

from asfmap import __version__
from asfmap.errors import AsfmapError, InputError, name_some
from asfmap.parallel import WAITING_PER_CORE, Run, in_order, one_blas_thread

log = logging.getLogger(__name__)

_CONNECT_S = 10
_ANSWER_S = 60  # a worker's first answer needs it to import asfmap
_WORKER_WAIT_S = 30  # enough for Dask to start a worker again
_POLL_S = 1.0
_CLOSE_S = 5
_RETRIES = 2
_LEAST_CLUSTER_CORES = 16  # an adaptive cluster starts empty, and grows with the tasks that wait


@contextmanager
def connect(address: str) -> Iterator[Run]:
    """Give a `map` that runs on the cluster of a scheduler."""
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at --scheduler {address}. Check the address, which has "
            "the form tcp://host:8786."
        ) from error
    with _silenced(client):
        try:
            yield _Cluster(client, address).run
        finally:
            with suppress(OSError):  # a scheduler that has stopped answering
                client.close(timeout=_CLOSE_S)


@contextmanager
def _silenced(client: distributed.Client) -> Iterator[None]:
    """A client's thread logs tracebacks when its scheduler is gone. Our error gives the cause."""

    async def running_thread() -> int:
        return threading.get_ident()

    def is_of_another_thread(record: logging.LogRecord) -> bool:
        return bool(record.thread != thread)

    thread, handlers = client.sync(running_thread), logging.getLogger("distributed").handlers[:]
    for handler in handlers:
        handler.addFilter(is_of_another_thread)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_of_another_thread)


@dataclass
class _PickledCall:
    """A call that is made by unpickling it.

    A worker that cannot unpickle what Dask gives it exits for good. So Dask gets only
    `pickle.loads` and these bytes, and a wrong or missing asfmap is an ordinary error.
    """

    function: Callable[[Any], Any]
    item: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _on_one_thread, (self.function, self.item)


def _on_one_thread(function: Callable[[Any], Any], item: Any) -> Any:
    with one_blas_thread():
        return function(item)


class _Cluster:
    def __init__(self, client: distributed.Client, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._empty_since: float | None = None

    def run(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterable[Any]:
        def submit(item: Any) -> Any:
            # Inputs travel with their tasks, not scattered, so a dead worker's can be run again.
            task = cloudpickle.dumps(_PickledCall(function, item))
            with self._talking():
                future = self._client.submit(pickle.loads, task, pure=False, retries=_RETRIES)
            return SimpleNamespace(result=lambda: self._result(future))

        cores = max(self._check_workers(), _LEAST_CLUSTER_CORES)
        return in_order(submit, items, WAITING_PER_CORE * cores)

    def _result(self, future: distributed.Future) -> Any:
        """Wait while there are workers. One may have joined since, so they are checked again."""
        while True:
            with self._talking(), suppress(TimeoutError):
                future.exception(timeout=_POLL_S)
            is_done = future.done()
            self._check_workers()
            if future.status == "error" and is_done:
                self._raise_error_of(future)
            if is_done:
                # Its worker may go away with the result, which Dask then makes again.
                with self._talking(), suppress(TimeoutError):
                    return future.result(timeout=_ANSWER_S)

    def _raise_error_of(self, future: distributed.Future) -> None:
        try:
            future.result()
        except distributed.KilledWorker as error:
            raise AsfmapError(f"The Dask cluster at {self._address} failed: {error}") from error
        except ImportError as error:
            raise InputError(
                f"A worker of the Dask cluster at {self._address} lacks a package ({error}). "
                "Install the same packages for every worker as here."
            ) from error

    def _check_workers(self) -> int:
        """The cluster's threads, if all its workers have this version of asfmap."""
        with self._talking():
            threads = self._client.nthreads(callback_timeout=_ANSWER_S)
            if new := sorted(threads.keys() - self._checked):
                self._check_versions(new)
        if threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            log.info(f"The Dask cluster has no worker. Waiting {_WORKER_WAIT_S} s for one")
        elif time.monotonic() - self._empty_since > _WORKER_WAIT_S:
            state = "has lost all its workers" if self._checked else "has no worker"
            raise AsfmapError(
                f"The Dask cluster at {self._address} {state}, and none came in {_WORKER_WAIT_S} "
                f"s. Start one with `dask worker {self._address}`, or leave out --scheduler."
            )
        return sum(threads.values())

    def _check_versions(self, workers: list[str]) -> None:
        # The question is a function of the standard library, which every worker can unpickle.
        answers = self._client.run(
            pkgutil.resolve_name,
            "asfmap:__version__",
            workers=workers,
            on_error="return",
            callback_timeout=_ANSWER_S,
        )
        wrong = [
            f"{worker} has " + (f"asfmap {answer}" if isinstance(answer, str) else "no asfmap")
            for worker, answer in answers.items()
            if answer != __version__ and not isinstance(answer, OSError)  # that worker has left
        ]
        if wrong:
            raise InputError(
                f"This is asfmap {__version__}, but on the Dask cluster {name_some(wrong, 3)}. "
                f"Install asfmap {__version__} for every worker, and start the workers again."
            )
        self._checked |= {worker for worker, answer in answers.items() if answer == __version__}

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Dask has many errors for a scheduler that is gone, and no base class for them."""
        try:
            yield
        except AsfmapError:
            raise
        except Exception as error:
            cause = str(error).split("\n")[0] or type(error).__name__
            raise AsfmapError(
                f"The Dask cluster at {self._address} has stopped answering ({cause}). Check its "
                "scheduler and workers, or leave out --scheduler."
            ) from error
