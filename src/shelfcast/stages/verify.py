"""The stage that holds back a forecast that cannot be right."""

import numpy as np
import pandas as pd

from shelfcast.errors import HeldError
from shelfcast.ops.verification import faults
from shelfcast.panel import Panel, read_panel
from shelfcast.prediction import Prediction
from shelfcast.runs.archive import carried_forecasts
from shelfcast.runs.folder import RunFolder
from shelfcast.settings.root import Settings
from shelfcast.util.files import write_json


def verify(run: RunFolder, settings: Settings) -> None:
    """Check the items covered, and the total against the last forecast and recent sales."""
    panel = read_panel(run.panel)
    found = faults(Prediction.read(run.prediction), panel, _comparable(run, panel), settings)
    write_json(run.verification, {"faults": found})
    if found:
        raise HeldError(
            f"The forecast is held, so nothing was published or replaced. {' '.join(found)} "
            f"It is in {run.forecast}. If it is right, run again with --set gate.max_change=null."
        )


def _comparable(run: RunFolder, panel: Panel) -> pd.DataFrame:
    """The last forecast, without the cells whose covariates have changed since: a new promotion."""
    columns = ["item", "date", "mean"]
    if not (paths := carried_forecasts(run)) or not run.last_panel.exists():
        return pd.DataFrame(columns=columns)
    last, before = pd.read_parquet(paths[-1], columns=columns), read_panel(run.last_panel)
    for name in panel.known:
        then, now = (_known(each, name, last) for each in (before, panel))
        last = last[np.isclose(then, now, rtol=0.01, equal_nan=True)]
    return last


def _known(panel: Panel, name: str, cells: pd.DataFrame) -> np.ndarray:
    values = panel.known.get(name, np.empty((panel.n_items, 0)))
    rows = panel.codes.get_indexer(cells["item"])
    periods = panel.calendar.dates(0, values.shape[1]).get_indexer(cells["date"])
    return np.pad(values, ((0, 1), (0, 1)), constant_values=np.nan)[rows, periods]
