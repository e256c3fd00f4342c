"""The items that a planner should look at before acting on their forecast."""

import numpy as np
import pandas as pd

from shelfcast.ingest.report import counted, some
from shelfcast.knowledge.life_cycle import ENDED, ENDING
from shelfcast.models.features.running import over_chunks
from shelfcast.models.gaps import packed
from shelfcast.models.pattern.cycles import without_cycles
from shelfcast.models.pattern.levels import latest_step
from shelfcast.models.pattern.model import follows_covariates
from shelfcast.panel import Panel
from shelfcast.prediction import Prediction
from shelfcast.prepare.outliers import find_outliers
from shelfcast.prepare.tags import unit_values
from shelfcast.prepare.training_data import training_data
from shelfcast.settings.root import Settings
from shelfcast.util.arrays import fill, row_mean

COLUMNS = ["item", "kind", "date", "value", "expected", "action", "at_stake"]

_NAMED = 3
_UNLIKELY = 1e-4
_FEWEST_SILENT = 3
_FEWEST_SALES = 4  # with fewer, an item has shown no habit that it could break
_FAR = 2.0  # times the most, or half the least, that an item has sold
_FEWEST_PERIODS = 8
_RECORD = 5.0
_LATEST = {"day": 9, "week": 2, "month": 2}  # a period longer, and it may be a level shift
_KEPT = "kept as it is"


def find_alerts(panel: Panel, prediction: Prediction, settings: Settings) -> pd.DataFrame:
    """A row for each alert, the most at stake first: in money, or without prices in units."""
    panel = panel.until(panel.n_periods, prediction.horizon)
    training = training_data(panel, panel.n_periods, prediction.horizon, settings)
    ahead = pd.DataFrame(prediction.distribution.mean, prediction.items.index)
    ahead = ahead.reindex(training.panel.codes).to_numpy()
    stops = _stops(training.panel)
    shifts = _shifts(training.panel)
    changes = pd.concat([stops, shifts[~shifts["item"].isin(stops["item"])]])
    forecast = ahead[training.panel.codes.get_indexer(changes["item"])].mean(axis=1)
    period = panel.calendar.period
    changes["action"] = [f"forecast at {_figure(each)} a {period}" for each in forecast]
    # Over the horizon, should the change prove to be passing.
    changes["units"] = (changes["value"] - changes["expected"]).abs() * prediction.horizon
    alerts = pd.concat(
        [_suspects(panel, settings), changes, _unusual(panel.take(training.rows), ahead)]
    )
    ending = prediction.items.index[prediction.phases.isin([ENDING, ENDED])]
    alerts = alerts[~alerts["item"].isin(ending) | (alerts["kind"] == "suspect value")]
    alerts = alerts[alerts["item"].isin(prediction.items.index)]
    alerts["at_stake"] = (
        alerts["units"] * unit_values(panel)[panel.codes.get_indexer(alerts["item"])]
    )
    return alerts.sort_values("at_stake", ascending=False, kind="stable")[COLUMNS].round(
        dict.fromkeys(("value", "expected", "at_stake"), 4)
    )


def alert_notices(alerts: pd.DataFrame) -> list[str]:
    """The first few alerts in words, and how many more there are."""
    notices = [
        f"{row.item}: {row.kind} at {row.date:%Y-%m-%d}, {_figure(row.value)} where "
        f"{_figure(row.expected)} was expected; {row.action}."
        for row in alerts.head(_NAMED).itertuples()
    ]
    if len(rest := alerts[_NAMED:]):
        notices.append(
            f"{counted(len(rest), 'more alert')}, for {some(rest['item'].unique(), 10)}."
        )
    return notices


def _suspects(panel: Panel, settings: Settings) -> pd.DataFrame:
    rows, periods, expected = find_outliers(panel, panel.n_periods)
    replaced = settings.outliers == "replace"
    alerts = _table("suspect value", panel, rows, periods, panel.values[rows, periods], expected)
    alerts["action"] = "the models got the expected value" if replaced else _KEPT
    records = _records(panel)
    return pd.concat([alerts, records[~records["item"].isin(alerts["item"])]])


def _records(panel: Panel) -> pd.DataFrame:
    """The latest sales that dwarf all before, though they are no outliers: two in a row, say."""
    start = max(panel.n_periods - _LATEST[panel.calendar.period], 0)
    earlier, latest = panel.values[:, :start], fill(panel.values[:, start:], 0.0)
    most = np.fmax.reduce(earlier, axis=1, initial=0.0)
    rows = np.flatnonzero(
        ((earlier > 0).sum(axis=1) >= _FEWEST_PERIODS) & (latest.max(axis=1) > _RECORD * most)
    )
    rows = rows if len(rows) <= max(3, 0.01 * panel.n_items) else rows[:0]  # a peak that many share
    periods = start + latest[rows].argmax(axis=1)
    usual = row_mean(earlier[rows], earlier[rows] > 0)
    return _table("suspect value", panel, rows, periods, panel.values[rows, periods], usual).assign(
        action=_KEPT
    )


def _stops(panel: Panel) -> pd.DataFrame:
    """Silences of up to half a year that are longer than any before, and too long for chance."""
    values, year = packed(panel.values), panel.calendar.year
    runs = np.zeros(panel.n_items)
    longest, selling = np.zeros(panel.n_items), np.zeros(panel.n_items, dtype=bool)
    for sold in (values > 0).T:
        longest = np.where(sold & selling, np.maximum(longest, runs), longest)
        runs, selling = np.where(sold, 0, runs + 1), selling | sold
    since = (panel.values[:, ::-1] > 0).argmax(axis=1)
    back = np.arange(panel.n_periods)[::-1] - since[:, None]
    before = np.where((back >= 0) & (back < year), panel.values, np.nan)
    chance = ((before == 0).sum(axis=1) + 1) / ((before >= 0).sum(axis=1) + 2)
    established = (before > 0).sum(axis=1) >= _FEWEST_SALES
    stopped = established & (runs >= np.maximum(2 * longest, _FEWEST_SILENT))
    stopped &= chance**runs < _UNLIKELY
    rows = np.flatnonzero(stopped & (since <= year / 2))
    return _table(
        "sudden stop", panel, rows, panel.n_periods - since[rows], 0.0, row_mean(before[rows])
    )


def _shifts(panel: Panel) -> pd.DataFrame:
    """Clear steps of the last months. A season that opens is none, and nor is a promotion."""

    def among(rows: np.ndarray) -> pd.DataFrame:
        part = panel.take(rows)
        step = latest_step(without_cycles(part, 1)[0], panel.calendar.period)
        new = step.clear & (step.age <= panel.calendar.year / 4 + 2) & ~follows_covariates(part, 0)
        starts, after, before = panel.n_periods - step.age[new], step.after[new], step.before[new]
        return _table("level shift", panel, rows[new], starts, after, before)

    return pd.concat(over_chunks(among, panel))


def _unusual(panel: Panel, ahead: np.ndarray) -> pd.DataFrame:
    """Forecasts far outside all that an item has sold, at the step where they are furthest."""
    least, most = (extreme.reduce(panel.values, axis=1)[:, None] for extreme in (np.fmin, np.fmax))
    beyond = fill(np.maximum(ahead - _FAR * most, least / _FAR - ahead), 0.0)
    enough = (~np.isnan(panel.values)).sum(axis=1) >= _FEWEST_PERIODS
    rows = np.flatnonzero(enough & (beyond.max(axis=1) > 0) & (most[:, 0] > 0))
    steps = beyond[rows].argmax(axis=1)
    value = ahead[rows, steps]
    nearest = np.clip(value, least[rows, 0], most[rows, 0])
    alerts = _table("unusual forecast", panel, rows, panel.n_periods + steps, value, nearest)
    return alerts.assign(action="published as it is")


def _table(
    kind: str,
    panel: Panel,
    rows: np.ndarray,
    periods: np.ndarray,
    value: np.ndarray | float,
    expected: np.ndarray,
) -> pd.DataFrame:
    dates = panel.calendar.dates(0, periods.max(initial=0) + 1)[periods]
    columns = {"item": panel.codes[rows], "kind": kind, "date": dates, "value": value}
    return pd.DataFrame({**columns, "expected": expected, "units": np.abs(value - expected)})


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{round(value, 3):.3g}"
