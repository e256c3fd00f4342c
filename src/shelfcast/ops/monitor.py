"""How the forecasts that were issued have fared against the sales that followed."""

import numpy as np
import pandas as pd

from shelfcast.backtest import Backtest
from shelfcast.evaluate.comparison import ALL
from shelfcast.evaluate.metrics import all_metrics, improvement
from shelfcast.model import SEGMENTS
from shelfcast.panel import Panel
from shelfcast.settings.operations import MonitorSettings

MEASURES = ["points", "rmsse", "incumbent_rmsse", "gain", "bias", "coverage"]
COLUMNS = ["origin", "demand_type", *MEASURES]


def realised(issued: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """A row for each origin and demand type, over the periods whose sales are known by now.

    The measures are the audit's: `gain` is in percent, and `coverage` is that of `q0.95`.
    """
    rows = []
    for origin, forecast in issued.groupby("origin"):
        scored = _with_sales(forecast, panel)
        groups = {ALL: scored} | {s: scored[scored["demand_type"] == s] for s in SEGMENTS}
        rows += [(origin, name, *_measures(group)) for name, group in groups.items() if len(group)]
    return pd.DataFrame(rows, columns=COLUMNS)


def degraded(table: pd.DataFrame, settings: MonitorSettings) -> bool:
    """Whether each of the latest forecasts lost to the incumbent, or erred far more than usual."""
    overall = table[table["demand_type"] == ALL].sort_values("origin")
    earlier, latest = overall.iloc[: -settings.patience], overall.iloc[-settings.patience :]
    usual = earlier["rmsse"].median() if len(earlier) >= settings.patience else np.inf
    poor = latest["rmsse"] > np.fmin(latest["incumbent_rmsse"], usual * (1 + settings.tolerance))
    return len(latest) == settings.patience and bool(poor.all())


def _with_sales(forecast: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    rows = panel.codes.get_indexer(forecast["item"])
    periods = panel.dates.get_indexer(forecast["date"])
    known = (rows >= 0) & (periods >= 0)
    return forecast.assign(actual=np.where(known, panel.values[rows, periods], np.nan)).dropna(
        subset="actual"
    )


def _measures(scored: pd.DataFrame) -> tuple[float, ...]:
    wide = scored.pivot(index="item", columns="step", values=["actual", "mean", "incumbent"])
    tags = scored.groupby("item")[["scale"]].first()
    truth, metrics = Backtest(tags, wide["actual"].to_numpy()), all_metrics()
    ours, theirs = (
        metrics["rmsse"].value(truth, wide[c].to_numpy()) for c in ("mean", "incumbent")
    )
    bias = metrics["bias"].value(truth, wide["mean"].to_numpy())
    coverage = float((scored["actual"] <= scored["q0.95"]).mean())
    return len(scored), ours, theirs, improvement(theirs, ours), bias, coverage
