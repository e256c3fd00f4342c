"""How steps become Prefect tasks and flows.

Neither takes parameters: Prefect would store them, and the settings may hold passwords.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from shelfcast import progress
from shelfcast.errors import ShelfcastError
from shelfcast.flows.server import Server
from shelfcast.ingest import redact
from shelfcast.settings.operations import ScheduleSettings
from shelfcast.stages.failures import may_pass

log = logging.getLogger(__name__)

FLOW = "retrain"

Result = TypeVar("Result")


def as_flow(run_name: str, body: Callable[[], Result], server: Server) -> Result:
    from prefect import flow
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    @flow(name=FLOW, persist_result=False)
    def whole() -> Result:
        return body()

    await_server(server)
    try:
        result: Result = whole.with_options(flow_run_name=run_name)()
        return result
    finally:
        # Prefect would do this at exit, when a temporary server is gone.
        EventsWorker.drain_all()
        APILogWorker.drain_all()


def as_task(name: str, step: Callable[[], None], settings: ScheduleSettings) -> None:
    from prefect import task
    from prefect.cache_policies import NO_CACHE

    def worth_retrying(task: Any, task_run: Any, state: Any) -> bool:
        error = state.result(raise_on_failure=False)
        if (retry := may_pass(error)) and task_run.run_count <= settings.retries:
            log.warning("%s failed, and will be tried again: %s", name, error)
            progress.announce(f"{name} failed, and will be tried again: {error}")
        return retry

    @task(
        name=name,
        task_run_name=name,
        retries=settings.retries,
        retry_delay_seconds=[settings.retry_seconds * 3**n for n in range(settings.retries)][:50],
        retry_condition_fn=worth_retrying,
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    def one() -> None:
        step()

    one()


def show(markdown: str) -> None:
    from prefect.artifacts import create_markdown_artifact

    create_markdown_artifact(markdown, key="summary")


def await_server(server: Server) -> None:
    from prefect.client.orchestration import get_client

    server.wait()
    if not server.process:
        with get_client(sync_client=True) as client:
            problem = client.api_healthcheck()
        if problem:
            raise ShelfcastError(
                f"Cannot reach Prefect at {redact(server.url)}: {redact(str(problem))}. "
                "Start it, or unset PREFECT_API_URL to use a local server."
            )
