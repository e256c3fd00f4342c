"""The retrain as a Prefect deployment, served by this process."""

import asyncio
import os
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from prefect import flow
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType
from pydantic import BaseModel

from shelfcast import progress
from shelfcast.errors import InputError
from shelfcast.flows.retrain import attempted, reporting_failure, retrain
from shelfcast.flows.server import Server
from shelfcast.flows.tasks import FLOW, await_server
from shelfcast.ingest import redact
from shelfcast.settings import Settings
from shelfcast.settings.operations import ScheduleSettings
from shelfcast.stages.attempt import check_settings
from shelfcast.stages.stamps import sources_hash
from shelfcast.stages.workspace import Workspace

# A run is a child process. Its settings come through the environment, where no server sees them.
_HANDOVER = "SHELFCAST_SCHEDULED_RUN"


class _Handover(BaseModel):
    folder: Path
    """What relative paths are relative to."""
    settings: Settings


@flow(name=FLOW, persist_result=False)
def scheduled_retrain() -> None:
    """Retrain on the latest sales, and publish the forecast."""
    handover = _Handover.model_validate_json(os.environ[_HANDOVER])
    settings = handover.settings
    os.chdir(handover.folder)
    with reporting_failure(settings), Workspace(settings.workspace).locked():
        print("\n".join(attempted(retrain, settings)))


def serve(settings: Settings, server: Server) -> None:
    """Until interrupted. The schedule is paused while nothing serves it."""
    schedule = settings.schedule
    check_settings(settings)
    first = _next_run(schedule)
    try:
        sources_hash(settings)
    except InputError as error:  # not fatal: the first export may be yet to come
        progress.announce(f"Warning: a run would fail now. {error}")
    await_server(server)
    handover = _Handover(folder=Path.cwd(), settings=settings)
    os.environ[_HANDOVER] = handover.model_dump_json(exclude_unset=True)
    progress.announce(
        f"Serving {FLOW}/{settings.registry.name} through {redact(server.url)}. "
        f"The next run is at {first:%Y-%m-%d %H:%M} ({schedule.timezone}). Stop with Ctrl-C."
    )
    scheduled_retrain.serve(
        settings.registry.name,
        schedule=Cron(schedule.cron, timezone=schedule.timezone),
        limit=1,
        print_starting_message=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def _next_run(schedule: ScheduleSettings) -> datetime:
    from prefect.server.schemas.schedules import CronSchedule

    try:
        zone = ZoneInfo(schedule.timezone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"'{schedule.timezone}' is not a time zone like Europe/Lisbon.") from None
    try:
        dates = CronSchedule(cron=schedule.cron, timezone=schedule.timezone).get_dates(n=1)
        first: datetime = asyncio.run(dates)[0]
    except (ValueError, IndexError):
        raise InputError(
            f"'{schedule.cron}' is not a schedule. Give minute, hour, day, month and weekday, "
            "such as '0 3 * * 1' for Monday at 03:00."
        ) from None
    return first.astimezone(zone)
