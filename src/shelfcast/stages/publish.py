"""The only stage that changes what others see."""

import shutil

from shelfcast.ops import sql_table
from shelfcast.registry.store import Store
from shelfcast.registry.versions import Versions
from shelfcast.runs.archive import archive_forecast
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.results import forecast_table
from shelfcast.runs.workspace import RunState, Workspace
from shelfcast.settings.root import Settings
from shelfcast.util.files import replacing
from shelfcast.util.tables import write_table


def publish(run: RunFolder, settings: Settings) -> None:
    """Put the results where people and programs look for them, and move the champion.

    Each place is replaced whole. Those that are likeliest to fail come first.
    """
    if settings.publish.url:
        sql_table.publish(forecast_table(run, settings), settings.publish)
    if settings.output:
        write_table(forecast_table(run, settings), settings.output)
    for path in run.outputs.values():
        with replacing(run.workspace / path.name) as scratch:
            shutil.copyfile(path, scratch)
    with RunState.editing(run) as state:
        archive = Workspace(run.workspace).published(settings.period, simulated=state.simulated)
        archive_forecast(run, settings, archive)
        if state.registration and state.registration.promoted:
            Versions(Store(settings)).promote(state.registration.promoted)
        state.status = "finished"
