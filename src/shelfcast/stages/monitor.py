"""The stage that looks back at earlier forecasts."""

import pandas as pd

from shelfcast.ops.monitor import COLUMNS, realised
from shelfcast.panel import read_panel
from shelfcast.runs.folder import RunFolder
from shelfcast.settings import Settings
from shelfcast.util.tables import write_table


def monitor(run: RunFolder, settings: Settings) -> None:
    """Score the forecasts issued earlier against the sales that have come in since."""
    table = pd.DataFrame(columns=COLUMNS)
    if run.issued.exists():
        table = realised(pd.read_parquet(run.issued), read_panel(run.panel))
    write_table(table, run.realised)
