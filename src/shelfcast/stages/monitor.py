"""The stage that looks back at earlier forecasts."""

import pandas as pd

from shelfcast.ops.monitor import realised
from shelfcast.panel import read_panel
from shelfcast.runs.archive import carried_forecasts
from shelfcast.runs.folder import RunFolder
from shelfcast.settings.root import Settings
from shelfcast.util.tables import write_table


def monitor(run: RunFolder, settings: Settings) -> None:
    """Score the forecasts published earlier against the sales that have come in since."""
    write_table(
        realised(map(pd.read_parquet, carried_forecasts(run)), read_panel(run.panel)), run.realised
    )
