"""Running the training stages on a panel, without a driver."""

import numpy as np
import pandas as pd

from shelfcast.evaluate.backtesting import run_backtest, split_at
from shelfcast.evaluate.windows import lay_windows
from shelfcast.fitting.runner import ModelRunner
from shelfcast.panel import write_panel
from shelfcast.runs.folder import RunFolder
from shelfcast.settings import load_settings
from shelfcast.stages.table import STAGES
from shelfcast.util.cache import Cache

CHEAP = "moving_average,mean,tsb,last_year"


def settings_with(**overrides):
    """Cheap settings. A double underscore stands for the dot in a key."""
    dotted = {key.replace("__", "."): value for key, value in overrides.items()}
    return load_settings(overrides={"preset": "fast", "models": CHEAP, "jobs": 1, **dotted})


def train(panel, root, settings, last="forecast"):
    run = RunFolder(root, root)
    write_panel(panel, run.panel)
    names = [stage.name for stage in STAGES]
    for stage in STAGES[names.index("tag") : names.index(last) + 1]:
        if stage.name != "verify":  # some tests want a wild forecast
            stage(run, settings)
    return run


def backtest_of(panel, settings, features=False):
    runner = ModelRunner(settings, Cache(), settings.horizon)
    windows = lay_windows(panel.n_periods, settings.horizon, settings.backtest.windows)
    splits = [split_at(panel, windows, at, runner, features=features) for at in windows.origins]
    return run_backtest(splits, settings.models, {}, runner)


def as_ledger(panel):
    rows, columns = np.nonzero(np.logical_or.accumulate(~np.isnan(panel.values), axis=1))
    quantity = panel.values[rows, columns]
    return pd.DataFrame(
        {"item": panel.codes[rows], "date": panel.dates[columns], "quantity": quantity}
    )
