import os
import signal
import threading
import time

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (so that a worker has BLAS loaded when it is asked about it)
import xarray as xr
from threadpoolctl import threadpool_info

import asfmap
from asfmap.jobs.workers import workers
from tests.fields import lines, map_of, table


def blas_threads(_):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_tasks_come_back_in_order_and_have_one_blas_thread():
    with workers() as run:
        assert list(run(np.negative, list(range(20)))) == [-n for n in range(20)]
        assert list(run(blas_threads, [0, 1])) == [{1}, {1}]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    return folder, map_of(table(*lines(40_000, 30_000, step_m=100)), folder)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_map(local):
    import distributed

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
    ) as cluster:
        killed = []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 120
            while not killed and time.monotonic() < deadline:
                for worker in list(cluster.scheduler.workers.values()):
                    if len(cluster.scheduler.tasks) > 3 and worker.processing and not killed:
                        nanny = cluster.workers[worker.name]
                        killed.append(nanny.pid)
                        os.kill(nanny.pid, signal.SIGKILL)
                time.sleep(0.005)

        killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
        killer.start()
        dataset = asfmap.make_map(local[0] / "samples.csv", scheduler=cluster.scheduler_address)
        assert killed
    xr.testing.assert_identical(dataset, local[1])


@pytest.mark.slow
def test_an_address_that_is_none_is_refused(local):
    with pytest.raises(asfmap.InputError, match="No Dask scheduler answers"):
        asfmap.make_map(local[0] / "samples.csv", scheduler="nonsense://127.0.0.1")
