"""Putting a run's results where people and programs look for them."""

import shutil
from pathlib import Path

from shelfcast.files import replacing
from shelfcast.registry import sql_table
from shelfcast.settings import Settings
from shelfcast.stages.folder import RunFolder
from shelfcast.stages.issuing import forecast_table
from shelfcast.stages.pipeline import STAGES
from shelfcast.tables import write_table

_OUTPUTS = {"Forecast": "forecast", "Totals": "totals", "Stock plan": "plan", "Report": "report"}


def outputs(run: RunFolder) -> dict[str, Path]:
    """The files that a run is for, by title."""
    made = {name for stage in STAGES for name in stage.outs}
    return {title: getattr(run, name) for title, name in _OUTPUTS.items() if name in made}


def publish(run: RunFolder, settings: Settings) -> None:
    """Each place is replaced whole. Those that are likeliest to fail come first."""
    if settings.publish.url:
        sql_table.publish(forecast_table(run, settings), settings.publish)
    if settings.output:
        write_table(forecast_table(run, settings), settings.output)
    for path in outputs(run).values():
        with replacing(run.workspace / path.name) as scratch:
            shutil.copyfile(path, scratch)
