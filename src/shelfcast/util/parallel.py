"""Running independent jobs in this process, in worker processes, or on a cluster."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import TypeVar

from shelfcast.util import memory, progress

Job = TypeVar("Job")
Result = TypeVar("Result")

_executor: ContextVar[Executor | None] = ContextVar("executor", default=None)
_pool_sizes: dict[Executor | None, int] = {}
# Each job runs on one thread, so that results do not depend on how many jobs run at once.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_THREADS = 4  # more would mostly wait for the interpreter, each with its arrays in memory


@contextmanager
def using(executor: Executor | None) -> Iterator[None]:
    """Send the jobs started inside this block to an executor; with None, run them here."""
    token = _executor.set(executor)
    try:
        yield
    finally:
        _executor.reset(token)


@contextmanager
def one_thread() -> Iterator[None]:
    """Compute as a local worker does: a sum that is split over threads rounds differently."""
    from threadpoolctl import threadpool_limits

    import_module("scipy.linalg")  # it has a BLAS of its own, and only loaded ones are limited
    with threadpool_limits(1):
        yield


def local_workers(jobs: int) -> Executor | None:
    """A pool of `jobs` processes (0 for one a core) that outlives a stage; None for one job."""
    from joblib import cpu_count

    workers = jobs or int(cpu_count())
    return None if workers == 1 else _pool(workers)


@cache
def _pool(workers: int) -> Executor:
    """Not loky's shared pool, which the caller's own joblib code expects to have to itself."""
    from joblib.externals.loky import ProcessPoolExecutor

    executor: Executor = ProcessPoolExecutor(
        workers, timeout=300, env=_ONE_THREAD, initializer=_start_worker, initargs=(os.getpid(),)
    )
    _pool_sizes[executor] = workers
    return executor


def in_threads(work: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
    """`work(job)` for each job, on the cores of the local workers while those are idle.

    This is for arithmetic on arrays that would take longer to send to a worker than to do.
    """
    threads = min(_pool_sizes.get(_executor.get(), 1), _MOST_THREADS)
    if threads == 1:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, jobs))


def run(work: Callable[[Job], Result], jobs: Sequence[Job], label: str = "") -> list[Result]:
    """`work(job)` for each job, in order. A label shows progress."""
    executor = _executor.get()
    with progress.counting(label, len(jobs)) as tick:
        if executor is None:
            results = []
            with one_thread():
                for job in jobs:
                    results.append(work(job))
                    tick()
            return results
        futures: list[Future[Result]] = []
        try:
            futures.extend(executor.submit(_tidily, work, job) for job in jobs)
            for future in as_completed(futures):
                future.result()
                tick()
        except BrokenExecutor:
            _pool.cache_clear()  # a worker died; the next try gets new ones
            raise
        finally:
            for future in futures:
                future.cancel()
        return [future.result() for future in futures]


def _tidily(work: Callable[[Job], Result], job: Job) -> Result:
    """An idle worker would hold on to the memory of its largest job."""
    result = work(job)
    memory.release()
    return result


def _start_worker(parent: int) -> None:
    """Make a worker end with its parent: after a kill it would otherwise run on for minutes."""
    from joblib.externals.loky import process_executor

    memory.spare_the_collector()
    # loky takes 300 MB of growth for a leak, and would replace each worker that imports PyTorch.
    process_executor._MEMORY_LEAK_CHECK_DELAY = math.inf

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
