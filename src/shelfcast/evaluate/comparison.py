"""The tables that a reviewer compares models by. Each is a function of the audit window."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from shelfcast.backtest import INCUMBENT, SELECTED, Backtest
from shelfcast.evaluate.backtesting import ModelLog
from shelfcast.evaluate.metrics import Metric, improvement
from shelfcast.evaluate.significance import friedman_nemenyi
from shelfcast.model import LEVELS, SEGMENTS
from shelfcast.util import parallel
from shelfcast.util.arrays import ratio

ALL = "all"
_SPREAD = (0.05, 0.25, 0.5, 0.75, 0.95)


def item_losses(audit: Backtest, metric: Metric) -> pd.DataFrame:
    """Items x models. NaN where a model did not run or the metric is undefined."""
    losses = {
        name: metric.row_losses(audit, metric.input_from(forecasts, audit.tags))
        for name, forecasts in audit.models.items()
    }
    return pd.DataFrame(losses, index=audit.tags["item"])


def scores(
    audit: Backtest, metrics: Mapping[str, Metric], by: str, logs: Mapping[str, ModelLog]
) -> pd.DataFrame:
    """A row for each model, overall and in each demand type, best first.

    A model is scored on the items that it ran on, and its `gain` is over the incumbent on those
    same items. Each metric has a `_left_out` count of the items on which it is undefined.
    """
    tables = [_scores(audit, metrics, by).assign(demand_type=ALL)] + [
        _scores(audit.take(audit.segments == segment), metrics, by).assign(demand_type=segment)
        for segment in SEGMENTS
        if segment in set(audit.segments)
    ]
    table = pd.concat(tables, ignore_index=True)
    table.insert(1, "demand_type", table.pop("demand_type"))
    table.insert(2, "family", table["model"].map({name: log.family for name, log in logs.items()}))
    # Fits are shared among items, so a segment is charged by its share of them.
    everywhere = table["model"].map(tables[0].set_index("model")["items"])
    seconds = table["model"].map({name: log.seconds for name, log in logs.items()})
    table.insert(7, "seconds", seconds * table["items"] / everywhere)
    return table


def error_by_step(audit: Backtest, metric: Metric) -> pd.DataFrame:
    rows = []
    for name, forecasts in audit.models.items():
        forecast = metric.input_from(forecasts, audit.tags)
        for step in np.flatnonzero((~np.isnan(audit.actual)).any(axis=0)):
            one_step = Backtest(audit.tags, audit.actual[:, [step]])
            rows.append((name, step + 1, metric.value(one_step, forecast[:, [step]])))
    return pd.DataFrame(rows, columns=["model", "step", "error"])


def error_distribution(losses: pd.DataFrame) -> pd.DataFrame:
    """Percentiles of each model's error across items."""
    spread = losses.quantile(list(_SPREAD)).T.set_axis([f"p{100 * q:.0f}" for q in _SPREAD], axis=1)
    return spread.assign(items=losses.count()).reset_index(names="model")


def ranking(losses: pd.DataFrame) -> pd.DataFrame:
    """Friedman's test over the models that ran on nearly every item."""
    contestants = losses.drop(columns=INCUMBENT)
    found = friedman_nemenyi(
        contestants.loc[:, contestants.count() >= 0.9 * losses[SELECTED].count()]
    )
    columns = ["model", "mean_rank", "tied_with_best", "critical_difference", "p_value", "items"]
    if found is None:
        return pd.DataFrame(columns=columns)
    ranks = found.mean_ranks
    tied = (ranks - ranks.min() < found.critical_difference).to_numpy()
    values = (
        ranks.index,
        ranks.to_numpy(),
        tied,
        found.critical_difference,
        found.p_value,
        found.n_items,
    )
    return pd.DataFrame(dict(zip(columns, values, strict=True)))


def calibration(audit: Backtest) -> pd.DataFrame:
    """How often sales fell below each of the selected forecast's quantiles.

    Counts tie with their quantiles, so a sound level lies between `below` and `at_or_below`.
    """
    quantiles = audit.models[SELECTED].quantiles
    assert quantiles is not None
    margin = quantiles - audit.actual[..., None]
    tables = []
    for segment in (ALL, *(s for s in SEGMENTS if s in set(audit.segments))):
        own = margin[(audit.segments == segment) | (segment == ALL)].reshape(-1, len(LEVELS))
        points = (~np.isnan(own)).sum(axis=0)
        shares = {"below": ratio((own > 0).sum(axis=0), points)}
        shares["at_or_below"] = ratio((own >= 0).sum(axis=0), points)
        tables.append(
            pd.DataFrame({"demand_type": segment, "level": LEVELS, **shares, "points": points})
        )
    return pd.concat(tables, ignore_index=True)


def hindsight(audit: Backtest, metric: Metric) -> float:
    """The score if each item had had the model that turned out best for it. Nobody can get it."""
    best_share, best = np.full(len(audit.tags), np.inf), None
    for forecasts in audit.models.values():
        forecast = metric.input_from(forecasts, audit.tags)
        share = metric.shares(audit, forecast)
        better = share < best_share
        best = np.full_like(forecast, np.nan) if best is None else best
        best[better], best_share[better] = forecast[better], share[better]
    return np.nan if best is None else metric.value(audit, best)


def _scores(part: Backtest, metrics: Mapping[str, Metric], by: str) -> pd.DataFrame:
    losses = item_losses(part, metrics[by]).drop(columns=[INCUMBENT, SELECTED])
    lowest = losses.eq(losses.min(axis=1), axis=0)
    wins = lowest.div(lowest.sum(axis=1).clip(lower=1), axis=0).sum()  # a tie is shared
    ranks = losses.rank(axis=1).mean()

    def row(name: str) -> dict[str, object]:
        forecasts = part.models[name]
        own = Backtest(part.tags, part.actual, {INCUMBENT: part.models[INCUMBENT], name: forecasts})
        own = own if forecasts.ran.all() else own.take(forecasts.ran)
        judged = {
            of: metrics["wql" if of else "rmsse"].input_from(own.models[name], own.tags)
            for of in (False, True)
        }
        measured = {
            key: each.measure(own, judged[each.of_quantiles]) for key, each in metrics.items()
        }
        metric = metrics[by]
        incumbent = metric.loss(own, metric.input_from(own.models[INCUMBENT], own.tags))
        return {
            "model": name,
            "items": len(own.tags),
            "gain": improvement(incumbent, abs(measured[by][0] - metric.ideal)),
            "mean_rank": ranks.get(name, np.nan),
            "wins": wins.get(name, np.nan),
            "fallbacks": int(forecasts.fell_back.sum()),
            **{key: value for key, (value, _) in measured.items()},
            **{f"{key}_left_out": count for key, (_, count) in measured.items()},
        }

    names = [n for n, own in part.models.items() if own.ran.any() or n in (INCUMBENT, SELECTED)]
    table = pd.DataFrame(parallel.in_threads(row, names))
    # A model that ran on only some items met an easier or harder task, so it ranks apart.
    partial = table["items"] < len(part.tags)
    return table.iloc[np.lexsort(((table[by] - metrics[by].ideal).abs(), -table["gain"], partial))]


def gain_over_simple(board: pd.DataFrame) -> tuple[str, float] | None:
    """The best baseline or intermittent method that ran on all items, and the gain over it."""
    board = board[board["items"] == board["items"].max()].set_index("model")
    simple = board["gain"][board["family"].isin(["baseline", "intermittent"])].dropna()
    if simple.empty or simple.max() >= 100:
        return None
    return str(simple.idxmax()), improvement(100 - simple.max(), 100 - board["gain"][SELECTED])
