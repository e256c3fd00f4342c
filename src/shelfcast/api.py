"""The Python function."""

import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from shelfcast.errors import InputError
from shelfcast.ingest import ingest
from shelfcast.ops.alerts import alert_notices
from shelfcast.panel import write_panel
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.notices import reading_notices, training_notices
from shelfcast.runs.preflight import check_choices
from shelfcast.runs.results import forecast_table, read_alerts
from shelfcast.settings import load_settings
from shelfcast.settings.data import DataSettings
from shelfcast.stages.table import leading_to
from shelfcast.util import parallel

log = logging.getLogger("shelfcast")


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

    The result has the columns of the forecast file. Dropped rows, fallbacks, skipped models and
    alerts are logged as warnings and listed in its `attrs["notices"]`. Bad input raises
    `InputError`.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"forecast takes a pandas DataFrame, not a {type(frame).__name__}.")
    flags = {f"data.{k}" if k in DataSettings.model_fields else k: v for k, v in settings.items()}
    chosen = load_settings(overrides={"horizon": horizon, **(params or {}), **flags})
    if unusable := {"workspace", "output", "cluster"} & chosen.model_fields_set:
        raise InputError(f"{', '.join(sorted(unusable))}: only `shelfcast run` takes this.")
    with tempfile.TemporaryDirectory(prefix="shelfcast-") as scratch:
        run = RunFolder(Path(scratch), Path(scratch))
        check_choices(chosen)
        with parallel.using(parallel.local_workers(chosen.jobs)):
            read = ingest(chosen, frame, future=future, items=items)
            write_panel(read.panel, run.panel)
            for stage in leading_to(RunFolder.alerts, given=[RunFolder.panel]):
                stage(run, chosen)
        table = forecast_table(run, chosen)
        table.attrs["notices"] = [
            *reading_notices(read.report),
            *training_notices(run),
            *alert_notices(read_alerts(run)),
        ]
    for notice in table.attrs["notices"]:
        log.warning(notice)
    return table
