"""Where a stage's jobs run: in local processes, or on a Dask cluster."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from shelfcast.errors import InputError, ShelfcastError
from shelfcast.settings import Settings
from shelfcast.util import machine, parallel
from shelfcast.util.cache import source_hash

_CONNECT_SECONDS = 15
_SECONDS_WITHOUT_WORKERS = 120
_IF_PAUSED = "A worker pauses when it nears its memory limit: start it with --memory-limit 0."
_one_job = threading.Lock()


@contextmanager
def workers(settings: Settings) -> Iterator[None]:
    """Entered anew for each try of a stage, so that a broken pool or connection is replaced."""
    if settings.cluster:
        with _cluster(settings.cluster, settings.workspace) as executor, parallel.using(executor):
            yield
    else:
        with parallel.using(parallel.local_workers(settings.jobs)):
            yield


@contextmanager
def _cluster(address: str, workspace: Path) -> Iterator[Executor]:
    from distributed import KilledWorker
    from distributed.exceptions import WorkerStartTimeoutError
    from prefect_dask import DaskTaskRunner

    with DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_SECONDS}) as runner:
        try:
            client = runner.client
            client.wait_for_workers(1, _SECONDS_WITHOUT_WORKERS)
        except ValueError:
            raise InputError(f"'{address}' is not an address like tcp://scheduler:8786.") from None
        except WorkerStartTimeoutError:
            raise ShelfcastError(
                f"The Dask cluster at {address} has no running worker. {_IF_PAUSED}"
            ) from None
        except OSError as error:
            raise ShelfcastError(f"Cannot use the Dask cluster at {address}: {error}") from None
        machines = _checked_machines(client, workspace)
        finished = threading.Event()
        threading.Thread(target=_close_if_stalled, args=(client, finished), daemon=True).start()
        try:
            with machine.working_with(machines):
                yield _DaskExecutor(client.get_executor(pure=False))
        except (CancelledError, KilledWorker) as error:
            raise ShelfcastError(
                f"The Dask cluster at {address} lost its workers, or they paused. {_IF_PAUSED}"
            ) from error
        finally:
            finished.set()


class _DaskExecutor(Executor):
    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, work: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        # In a partial, because Dask would take a job's tuples and lists for parts of a graph.
        job = partial(work, *args, **kwargs)
        return self._executor.submit(partial(_alone, job, source_hash(), machine.in_use()))


def _alone(job: Callable[[], Any], source: str, machines: list[str]) -> Any:
    """Run a job by itself: seeds and thread limits belong to a process, so threads take turns."""
    if source != source_hash() or machine.description() not in machines:
        # Its result would be cached as another machine's. The stage's next try checks it.
        raise ShelfcastError("A Dask worker with other code, libraries or devices has joined.")
    with _one_job, parallel.one_thread():
        return job()


def _checked_machines(client: Any, workspace: Path) -> set[str]:
    """The workers' descriptions. One with other code, or without the workspace, is refused."""
    token = workspace.resolve() / f".{uuid.uuid4().hex}"
    token.touch()
    try:
        views = client.run(_view, token, on_error="return")
    finally:
        token.unlink()
    machines = set()
    for worker, view in views.items():
        if isinstance(view, OSError):  # it has just died; the scheduler will do without it
            continue
        if isinstance(view, Exception) or view[0] != source_hash():
            raise InputError(f"The Dask worker {worker} needs this same version of Shelfcast.")
        if not view[1]:
            raise InputError(
                f"The Dask worker {worker} cannot see {token.parent}. Mount the workspace there."
            )
        machines.add(view[2])
    return machines


def _view(token: Path) -> tuple[str, bool, str]:
    return source_hash(), token.exists(), machine.description()


def _close_if_stalled(client: Any, finished: threading.Event) -> None:
    """End a wait for workers that Dask would keep up for ever, with the workspace locked."""
    last_seen = time.monotonic()
    while not finished.wait(_SECONDS_WITHOUT_WORKERS / 10):
        if _can_work(client):
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
            client.close()
            return


def _can_work(client: Any) -> bool:
    """Whether a worker is running, and no job waits on a paused one."""
    try:
        workers = client.scheduler_info(n_workers=-1).get("workers", {})
        stopped = [
            address
            for address, worker in workers.items()
            # A paused worker still finishes its job, which may free the memory.
            if worker["status"] != "running"
            and not worker["metrics"].get("task_counts", {}).get("executing")
        ]
        waiting = stopped and any(client.processing(stopped).values())
    except (OSError, KeyError):  # the scheduler or a worker has just gone
        return False
    return len(stopped) < len(workers) and not waiting
