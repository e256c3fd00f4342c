"""The retrain flow: from a sales export to a published forecast and a registered champion."""

import logging
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from shelfcast import parallel
from shelfcast.flows.cluster import workers
from shelfcast.flows.server import Server
from shelfcast.flows.tasks import as_flow, as_task, show
from shelfcast.models.roster import libraries
from shelfcast.registry.webhook import notify
from shelfcast.settings import Settings
from shelfcast.stages.attempt import Attempt
from shelfcast.stages.failures import explained, may_pass
from shelfcast.stages.pipeline import STAGES
from shelfcast.stages.reading import in_a_fitting_period

log = logging.getLogger(__name__)

_CAN_FIND_BAD_INPUT = ("ingest", "carry", "check")


def steps(attempt: Attempt) -> dict[str, Callable[[], None]]:
    """The flow's tasks, in order."""
    ingest, check, *rest = ((stage.name, partial(attempt.stage, stage)) for stage in STAGES)
    return dict(
        [
            ingest,
            ("carry", attempt.carry),
            check,
            ("open registry", attempt.open_registry),
            *rest,
            ("version inputs", attempt.version_inputs),
            ("record", attempt.record),
            ("publish", attempt.publish),
            ("tidy", attempt.tidy),
        ]
    )


def retrain(attempt: Attempt) -> list[str]:
    """The body of the flow. It returns the summary."""
    settings = attempt.settings
    for name, step in steps(attempt).items():
        as_task(name, partial(_on_workers, step, attempt), settings.schedule)
    summary = attempt.summary()
    # Indented as code, so that item names in it are not taken for Markdown.
    show(f"# Run {attempt.name}\n\n" + textwrap.indent("\n".join(summary), "    "))
    if attempt.rejection:
        notify(settings, "rejected", f"Run {attempt.name}: {attempt.rejection}")
    return summary


def run_once(settings: Settings, server: Server) -> list[str]:
    """Run the flow now. The caller holds the workspace's lock."""

    def as_one_flow(attempt: Attempt) -> list[str]:
        if server.process:
            _head_start(attempt)
        return as_flow(attempt.name, partial(retrain, attempt), server)

    with reporting_failure(settings):
        return attempted(as_one_flow, settings)


def attempted(work: Callable[[Attempt], list[str]], settings: Settings) -> list[str]:
    """Do a retrain's work as an attempt, and again by month if the rows turn out to be monthly."""

    def once(fitting: Settings) -> list[str]:
        attempt = Attempt(fitting)
        with attempt.underway():
            return work(attempt)

    return in_a_fitting_period(once, settings)


@contextmanager
def reporting_failure(settings: Settings) -> Iterator[None]:
    """Put a failure plainly, and send it to the webhook."""
    try:
        yield
    except Exception as error:
        plain = explained(error, settings.workspace)
        notify(settings, "failed", f"The retrain failed: {plain}")
        if plain is error:
            raise
        raise plain from error


def _head_start(attempt: Attempt) -> None:
    """Read and check the sales while the temporary server boots: bad input need not wait for it."""
    settings = attempt.settings
    try:
        for name in _CAN_FIND_BAD_INPUT:
            _on_workers(steps(attempt)[name], attempt)
            if name == "ingest" and not settings.cluster:
                parallel.warm_up(libraries(settings), settings.jobs, little_work=attempt.is_small)
    except Exception as error:
        if not may_pass(error):
            raise
        log.warning("Left for the flow to try again: %s", error)


def _on_workers(step: Callable[[], None], attempt: Attempt) -> None:
    with workers(attempt.settings, little_work=attempt.is_small):
        step()
