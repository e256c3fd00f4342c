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
from shelfcast.util import parallel
from shelfcast.util.cache import source_hash

_CONNECT_SECONDS = 15
_SECONDS_WITHOUT_WORKERS = 120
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
    from prefect_dask import DaskTaskRunner

    with DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_SECONDS}) as runner:
        try:
            client = runner.client
            client.wait_for_workers(1, _SECONDS_WITHOUT_WORKERS)
        except ValueError:
            raise InputError(f"'{address}' is not an address like tcp://scheduler:8786.") from None
        except OSError as error:
            raise ShelfcastError(f"Cannot use the Dask cluster at {address}: {error}") from None
        _check_workers(client, workspace)
        finished = threading.Event()
        threading.Thread(target=_close_if_deserted, args=(client, finished), daemon=True).start()
        try:
            yield _DaskExecutor(client.get_executor(pure=False))
        except (CancelledError, KilledWorker) as error:
            raise ShelfcastError(f"The Dask cluster at {address} lost its workers.") from error
        finally:
            finished.set()


class _DaskExecutor(Executor):
    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, work: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        # In a partial, because Dask would take a job's tuples and lists for parts of a graph.
        return self._executor.submit(_alone, partial(work, *args, **kwargs))


def _alone(job: Callable[[], Any]) -> Any:
    """Seeds and thread limits belong to a process, so a worker's threads take turns."""
    with _one_job, parallel.one_thread():
        return job()


def _check_workers(client: Any, workspace: Path) -> None:
    token = workspace.resolve() / f".{uuid.uuid4().hex}"
    token.touch()
    try:
        views = client.run(_view, token, on_error="return")
    finally:
        token.unlink()
    for worker, view in views.items():
        if isinstance(view, OSError):  # it has just died; the scheduler will do without it
            continue
        if isinstance(view, Exception) or view[0] != source_hash():
            raise InputError(f"The Dask worker {worker} needs this same version of Shelfcast.")
        if not view[1]:
            raise InputError(
                f"The Dask worker {worker} cannot see {token.parent}. Mount the workspace there."
            )


def _view(token: Path) -> tuple[str, bool]:
    return source_hash(), token.exists()


def _close_if_deserted(client: Any, finished: threading.Event) -> None:
    """Dask would wait for a worker for ever, and the workspace would stay locked."""
    last_seen = time.monotonic()
    while not finished.wait(_SECONDS_WITHOUT_WORKERS / 10):
        if client.status != "running" or client.nthreads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
            client.close()
