import os
import sys
import threading
import time
from concurrent.futures import BrokenExecutor

import joblib
import pytest
import scipy.linalg  # noqa: F401 - loads the BLAS whose threads are counted
from threadpoolctl import threadpool_info, threadpool_limits

from shelfcast.util import parallel


def test_when_a_worker_dies_then_the_next_try_works_and_so_does_the_callers_joblib():
    with pytest.raises(BrokenExecutor), parallel.using(parallel.local_workers(2)):
        parallel.run(os._exit, [1])
    with parallel.using(parallel.local_workers(2)):
        assert parallel.run(abs, [-1, -2, 3]) == [1, 2, 3]
    assert joblib.Parallel(n_jobs=2)(joblib.delayed(abs)(n) for n in (-1, -2)) == [1, 2]


def test_when_a_worker_grows_as_importing_pytorch_makes_it_then_it_is_kept():
    def grow(megabytes):
        sys.ballast = b"x" * (megabytes << 20)
        time.sleep(1.1 if megabytes else 0)  # loky looks at most once a second
        return os.getpid()

    with parallel.using(parallel._pool(1)):
        workers = [parallel.run(grow, [size, 0]) for size in (0, 400, 0)]
    assert len({pid for pids in workers for pid in pids}) == 1


def most_blas_threads(_):
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def test_when_jobs_run_in_this_process_then_they_get_one_thread_and_the_caller_keeps_its_own():
    with threadpool_limits(2), parallel.using(None):
        assert parallel.run(most_blas_threads, [0]) == [1]
        assert most_blas_threads(0) == 2


@pytest.mark.parametrize(("jobs", "here"), [(1, True), (2, False)])
def test_when_work_is_shared_among_threads_then_it_keeps_its_order_and_heeds_jobs(jobs, here):
    with parallel.using(parallel.local_workers(jobs)):
        done = parallel.in_threads(lambda n: (n, threading.get_ident()), range(50))
    assert [n for n, _ in done] == list(range(50))
    assert {thread == threading.get_ident() for _, thread in done} == {here}
