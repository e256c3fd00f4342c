"""The Python function."""

import logging
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from shelfcast import parallel
from shelfcast.errors import InputError
from shelfcast.ingest import ingest
from shelfcast.settings import load_settings
from shelfcast.settings.data import DataSettings
from shelfcast.stages import issuing, training
from shelfcast.stages.folder import RunFolder
from shelfcast.stages.notices import reading_notices, training_notices
from shelfcast.stages.reading import in_a_fitting_period
from shelfcast.storage import write_panel

log = logging.getLogger("shelfcast")

_STAGES = (
    training.repair,
    training.search,
    training.backtest,
    training.select,
    issuing.gate,
    issuing.fit,
)


def forecast(
    frame: pd.DataFrame,
    horizon: int = 3,
    *,
    future: pd.DataFrame | None = None,
    items: pd.DataFrame | None = None,
    params: Mapping[str, Any] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Train on a table of sales and forecast every item, with no server and no files left behind.

    `frame` is read as a sales file would be. `future` holds the known covariates for the periods
    to forecast, and `items` is an item master. Keywords are the flags of `shelfcast run`, such as
    `period="month"`, `preset="fast"` or `item_column="sku"`; `params` takes any key of params.yaml,
    such as `{"search.trials": 8}`.

    The result has the columns of the forecast file. Dropped rows, fallbacks and skipped models are
    logged as warnings and listed in its `attrs["notices"]`. Bad input raises `InputError`.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"forecast takes a pandas DataFrame, not a {type(frame).__name__}.")
    flags = {f"data.{k}" if k in DataSettings.model_fields else k: v for k, v in settings.items()}
    chosen = load_settings(overrides={"horizon": horizon, **(params or {}), **flags})
    if unusable := {"workspace", "output", "cluster"} & chosen.model_fields_set:
        raise InputError(f"{', '.join(sorted(unusable))}: only `shelfcast run` takes this.")
    with tempfile.TemporaryDirectory(prefix="shelfcast-") as scratch:
        run = RunFolder(Path(scratch), Path(scratch))
        training.check_choices(run, chosen)
        with parallel.using(parallel.local_workers(chosen.jobs)):
            reading = partial(ingest, frame=frame, future=future, items=items)
            read = in_a_fitting_period(reading, chosen)
            chosen = chosen.model_copy(update={"period": read.panel.calendar.period})
            write_panel(read.panel, run.panel)
            for stage in _STAGES:
                stage(run, chosen)
        table = issuing.forecast_table(run, chosen)
        table.attrs["notices"] = [*reading_notices(read.report), *training_notices(run)]
    for notice in table.attrs["notices"]:
        log.warning(notice)
    return table
