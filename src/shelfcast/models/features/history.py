"""Some items' running tables, and the design that is read from them."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from shelfcast.models.features.covariates import Reading
from shelfcast.models.features.dates import date_columns
from shelfcast.models.features.design import Design, Rows
from shelfcast.models.features.pools import labels_of
from shelfcast.models.features.running import (
    Series,
    at,
    delayed,
    divide,
    fill,
    running_mean,
    running_sum,
)
from shelfcast.panel import Panel

if TYPE_CHECKING:
    from shelfcast.models.features.builder import Features

Columns = dict[str, np.ndarray]

_YOUNG = 6
_MAX_AMOUNT = 50.0


class History:
    """Everything known about a panel's items at each origin, up to `ahead` steps past its end."""

    def __init__(self, features: "Features", panel: Panel, ahead: int = 0) -> None:
        self.features, self.panel = features, panel
        self.periods = panel.n_periods + ahead
        self.known, self.log_lift = features.lift(panel, self.periods)
        # Demand net of promotions: levels and seasons are measured on this.
        self.own = Series(
            panel.values * np.exp(-self.log_lift[:, : panel.n_periods]), panel.calendar
        )
        self.groups = {
            name: pool.labels.get_indexer(labels_of(panel, name))
            for name, pool in features.pools.items()
        }

    @cached_property
    def past(self) -> dict[str, Reading]:
        """The past-only covariates. One that the panel lacks counts as unobserved."""
        absent = np.broadcast_to(np.nan, self.panel.values.shape)
        return {
            name: gauge.read(self.panel.past.get(name, absent), self.own.pace.slow)
            for name, gauge in self.features.past.items()
        }

    @cached_property
    def level(self) -> np.ndarray:
        """The running level, which for an item's first periods leans on its peers'."""
        level = fill(self.own.level, 0.0)
        item, origin = np.nonzero(self.own.count < _YOUNG)
        own, count = level[item, origin], self.own.count[item, origin]
        peers, variance = self._peers(item, origin)
        lean = (1 - count / _YOUNG) * 0.2 / (0.2 + count * variance)
        leaning = np.where(own > 0, own ** (1 - lean) * peers**lean, peers * lean / (1 + count))
        level[item, origin] = fill(leaning, own)
        return level

    @cached_property
    def noise(self) -> np.ndarray:
        """The running root mean squared change over the level, which starts from a guess of 1."""
        own = self.own
        change = running_mean((own.values - delayed(own.values, 1)) ** 2, own.pace.long)
        squared = divide(fill(change, 0.0), self.level**2, 1.0)
        guess = 1 / np.maximum(own.count, 1) ** 2
        return np.clip(np.sqrt(guess + (1 - guess) * squared), 0.02, 30.0)

    def scale(self, rows: Rows) -> np.ndarray:
        lift = np.exp(at(self.log_lift, rows.item, rows.target))
        return at(self.level, rows.item, rows.origin) * lift

    def lags(self, rows: Rows, lags: np.ndarray) -> np.ndarray:
        """Demand these many periods before the origin, over the level; NaN if unobserved."""
        item, origin = rows.item[:, None], rows.origin[:, None]
        ratios = divide(self.own.value(item, origin - lags), at(self.level, item, origin))
        return np.minimum(ratios, _MAX_AMOUNT).astype(np.float32)

    def design(self, rows: Rows) -> Design:
        amounts: Columns = {}
        context: Columns = {}
        for describe in (self._recent, self._seasonal, self._pooled, self._covariates):
            describe(rows, amounts, context)
        context |= self._situation(rows)
        return Design(
            names=(*amounts, *context),
            amounts=np.clip(fill(_matrix(amounts), 1.0), 0.0, _MAX_AMOUNT),
            context=_matrix(context),
            scale=self.scale(rows),
            noise=at(self.noise, rows.item, rows.origin),
        )

    def _recent(self, rows: Rows, amounts: Columns, context: Columns) -> None:
        own, pace, (item, origin, _) = self.own, self.own.pace, rows
        level = at(self.level, item, origin)
        for name in ("fast", "mid", "slow", "long"):
            amounts[name] = fill(divide(at(getattr(own, name), item, origin), level), 1.0)
        window = self.lags(rows, np.arange(1, pace.window + 1))
        window = fill(window, amounts["mid"][:, None].astype(np.float32))
        amounts |= {f"lag{lag + 1}": window[:, lag] for lag in range(pace.lags)}
        ordered = np.sort(window, axis=1)
        amounts["median"] = ordered[:, [(pace.window - 1) // 2, pace.window // 2]].mean(axis=1)
        amounts["least"], amounts["most"] = ordered[:, 0], ordered[:, -1]
        amounts["recent_mean"] = window[:, : pace.lags].mean(axis=1)
        amounts["year_mean"] = divide(own.mean(item, origin - own.year, origin), level)
        amounts["lifetime_mean"] = divide(own.mean(item, 0 * origin, origin), level)

        # Where surprises tend to last, the latest values count for more.
        lasting = at(_slope(own.surprise, delayed(own.surprise, 1), 0.2), item, origin)
        context["persistence"] = lasting
        amounts["persisting"] = np.maximum(amounts["fast"], 0.05) ** lasting
        fading = 1 / (1 + rows.step / pace.mid)
        amounts["fading"] = 1 + (amounts["fast"] - 1) * fading
        amounts["fading_lag"] = 1 + (window[:, 0] - 1) / (1 + rows.step)

        sold = np.where(np.isnan(own.values), np.nan, own.values > 0)
        rate = fill(at(running_mean(sold, pace.long), item, origin), 1.0)
        context["sale_rate"] = rate
        context["recent_sale_rate"] = fill(at(running_mean(sold, pace.mid), item, origin), 1.0)
        at_last_sale = np.maximum.accumulate(np.where(sold == 1, own.count[:, 1:], 0), axis=1)
        idle = at(own.count, item, origin) - at(at_last_sale, item, origin - 1)
        context["idle"], context["overdue"] = np.log1p(idle), np.log1p(idle * rate)
        context["sales_seen"] = np.log1p(at(running_sum(sold == 1), item, origin))
        unobserved = running_mean(np.where(own.count[:, 1:] > 0, np.isnan(sold), np.nan), pace.fast)
        context["unobserved"] = fill(at(unobserved, item, origin), 0.0)
        wobble = running_mean(np.where(np.isnan(sold), np.nan, np.abs(own.surprise)), pace.mid)
        context["wobble"] = np.log(fill(at(wobble, item, origin), 0.2) + 0.005)

    def _seasonal(self, rows: Rows, amounts: Columns, context: Columns) -> None:
        own, (item, origin, step) = self.own, rows
        if self.panel.calendar.period == "day":
            amounts["weekday"] = own.weekday(rows, own.pace.slow)
            amounts["usual_weekday"] = own.weekday(rows, own.pace.long)
        if not self.features.seasonal:
            return
        seasons = own.seasons(rows)
        amounts |= {f"season_{name}": seasons[name] for name in ("exact", "around", "latest")}
        for name in ("fast", "mid"):
            adjusted = _adjusted(amounts[name], seasons[name], seasons["years"])
            amounts[f"season_from_{name}"] = seasons["exact"] * adjusted
        trust = at(_slope(own.surprise, delayed(own.surprise, own.year), 0.3), item, origin)
        amounts["season_trusted"] = np.maximum(seasons["exact"], 0.05) ** trust
        context["season_trust"], context["years"] = trust, np.minimum(seasons["years"], 3)

        back = (step // own.year + 1) * own.year
        level_then = at(own.level, item, origin - back)
        # A year of weeks is a day or two short, so dates slide into the next period.
        following = np.minimum(rows.target - back + 1, origin - 1)
        amounts["season_next"] = divide(own.value(item, following), level_then)
        year_ago = at(own.level, item, origin - own.year)
        amounts["year_ago"] = divide(year_ago, at(self.level, item, origin))
        growth = np.clip(fill(divide(np.ones(len(item)), amounts["year_ago"]), 1.0), 0.5, 2.0)
        amounts["trend"] = growth ** np.minimum((step + 1) / own.year, 1.0)

    def _pooled(self, rows: Rows, amounts: Columns, context: Columns) -> None:
        item, origin, _ = rows
        for name, pool in self.features.pools.items():
            series, groups = pool.series, self.groups[name]
            shared, back = _distinct(rows._replace(item=groups[item]))
            level = at(series.level, shared.item, shared.origin)
            now = fill(divide(at(series.fast, shared.item, shared.origin), level), 1.0)
            found = {"fast": now}
            if self.panel.calendar.period == "day":
                found["weekday"] = series.weekday(shared, series.pace.slow)
            if self.features.seasonal:
                seasons = series.seasons(shared)
                found |= {"season": seasons["exact"], "around": seasons["around"]}
                found["momentum"] = _adjusted(now, seasons["fast"], seasons["years"])
                last_year = delayed(series.surprise, series.year)
                last_year = _widened(last_year, self.panel.n_periods)[groups]
                trust = at(_slope(self.own.surprise, last_year, 0.5), item, origin)
                amounts[f"pool[{name}]_trusted"] = np.maximum(seasons["exact"][back], 0.05) ** trust
            amounts |= {f"pool[{name}]_{kind}": values[back] for kind, values in found.items()}
        peers = divide(self._peers(item, origin)[0], at(self.level, item, origin))
        context["peers"] = np.log(np.clip(fill(peers, 1.0), 1e-3, 1e3))

    def _covariates(self, rows: Rows, amounts: Columns, context: Columns) -> None:
        (item, origin, _), target, pace = rows, rows.target, self.own.pace
        if self.known:
            usual = fill(at(running_mean(self.log_lift, pace.slow), item, origin), 0.0)
            context["lift"] = at(self.log_lift, item, target) - usual
            context["lift_before"] = at(self.log_lift, item, target - 1) - usual
            context["lift_at_origin"] = at(self.log_lift, item, origin - 1) - usual
        for name, (value, regular) in self.known.items():
            context[f"known[{name}]"] = at(value, item, target)
            context[f"known[{name}]_change"] = at(value - regular, item, target)
        for name, (value, regular) in self.past.items():
            context[f"past[{name}]"] = at(running_mean(value, pace.fast), item, origin)
            for lag in (1, 2):
                context[f"past[{name}]_change{lag}"] = at(value - regular, item, origin - lag)

    def _situation(self, rows: Rows) -> Columns:
        item, origin, step = rows
        count = at(self.own.count, item, origin)
        columns = {
            "step": np.log1p(step),
            "level": np.log(np.maximum(at(self.level, item, origin), 1e-6)),
            "noise": np.log(at(self.noise, item, origin)),
            # Capped, or it would tell the dates of the training rows apart.
            "age": np.log1p(np.minimum(count, self.own.year)),
        }
        attributes = self.panel.items.reindex(columns=list(self.features.numeric))
        for name, column in attributes.items():
            numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
            numbers = np.where(np.isfinite(numbers), numbers, np.nan)
            columns[f"item[{name}]"] = np.arcsinh(numbers)[item]
        dates = date_columns(self.panel.calendar, self.periods, self.features.yearly)
        return columns | {name: values[rows.target] for name, values in dates.items()}

    def _peers(self, item: np.ndarray, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The typical level in the item's closest group that has one, and its variance in logs."""
        mean = variance = np.full(len(item), np.nan)
        for name, pool in self.features.pools.items():
            found = [at(table, self.groups[name][item], origin) for table in pool.peers]
            mean, variance = fill(mean, found[0]), fill(variance, found[1])
        return np.exp(mean), variance


def _matrix(columns: Columns) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.array(list(columns.values()), dtype=np.float32).T


def _slope(outcome: np.ndarray, signal: np.ndarray, prior: float) -> np.ndarray:
    """The running regression slope of one surprise on another, drawn towards a prior."""
    signal = fill(signal, 0.0)
    power = running_sum(signal**2)
    count = np.maximum(running_sum(signal != 0), 1)
    doubt = 6 * (power + running_sum(outcome**2 * (signal != 0))) / (2 * count) + 1e-9
    return np.clip((running_sum(outcome * signal) + prior * doubt) / (power + doubt), -0.3, 1.3)


def _adjusted(now: np.ndarray, then: np.ndarray, years: np.ndarray) -> np.ndarray:
    """A short level over the long one, net of how the two stood at this time in earlier years."""
    return np.where(years > 0, (now + 0.1) / (then + 0.1), 1.0)


def _distinct(rows: Rows) -> tuple[Rows, np.ndarray]:
    """The rows without repeats, and where each of the given ones is among them."""
    shape = tuple(int(part.max(initial=0)) + 1 for part in rows)
    back, keys = pd.factorize(np.ravel_multi_index(rows, shape))
    return Rows(*np.unravel_index(keys, shape)), back


def _widened(values: np.ndarray, periods: int) -> np.ndarray:
    """Zeros in place of NaN, and in the periods that a recursive forecast has added."""
    return np.pad(fill(values, 0.0), ((0, 0), (0, max(periods - values.shape[1], 0))))[:, :periods]
