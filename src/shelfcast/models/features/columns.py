"""The columns of a design: recent demand, seasons, groups, covariates, the item and the date."""

import numpy as np
import pandas as pd

from shelfcast.models.features.dates import date_columns
from shelfcast.models.features.design import MAX_AMOUNT, Design, Rows
from shelfcast.models.features.history import History
from shelfcast.models.features.running import at, running_mean, running_sum
from shelfcast.util.arrays import fill, ratio, shifted

Named = dict[str, np.ndarray]

_PRIOR_PERIODS = 6


def design_of(history: History, rows: Rows) -> Design:
    return DesignBuilder(history, rows).design()


class DesignBuilder:
    """Reads some rows' inputs out of a history."""

    def __init__(self, history: History, rows: Rows) -> None:
        self.history, self.rows = history, rows
        self.own, self.pace, self.features = history.own, history.own.pace, history.features
        self.level = self._now(history.level)
        self.amounts: Named = {}
        self.context: Named = {}

    def design(self) -> Design:
        self._recent()
        self._occurrence()
        borrowed = [self._pooled(name) for name in self.features.pools]
        if self.features.seasonal:
            self._yearly(borrowed)
        self._covariates()
        self._situation()
        return Design(
            names=(*self.amounts, *self.context),
            amounts=np.clip(fill(_matrix(self.amounts), 1.0), 0.0, MAX_AMOUNT),
            context=_matrix(self.context),
            scale=self.history.scale(self.rows),
            noise=self._now(self.history.noise),
        )

    def _now(self, table: np.ndarray) -> np.ndarray:
        return at(table, self.rows.item, self.rows.origin)

    def _sum(self, values: np.ndarray) -> np.ndarray:
        """Each row's sum before its origin. From the end of the history it needs no table."""
        if (self.rows.origin == values.shape[1]).all():
            return values.sum(axis=1)[self.rows.item]
        return self._now(running_sum(values))

    def _slope(self, outcome: np.ndarray, signal: np.ndarray, prior: float) -> np.ndarray:
        """The regression slope so far of one surprise on another, drawn towards a prior."""
        both = ~np.isnan(outcome + signal)
        outcome, signal = np.where(both, outcome, 0.0), np.where(both, signal, 0.0)
        power, count = self._sum(signal**2), np.maximum(self._sum(both), 1)
        doubt = _PRIOR_PERIODS * (power + self._sum(outcome**2)) / (2 * count) + 1e-9
        return np.clip((self._sum(outcome * signal) + prior * doubt) / (power + doubt), -0.3, 1.3)

    def _recent(self) -> None:
        own, pace, amounts, (item, origin, step) = self.own, self.pace, self.amounts, self.rows
        for name in ("fast", "mid", "slow", "long"):
            amounts[name] = fill(ratio(self._now(getattr(own, name)), self.level), 1.0)
        window = self.history.lags(self.rows, np.arange(1, pace.window + 1))
        window = fill(window, amounts["mid"][:, None].astype(np.float32))
        amounts |= {f"lag{lag + 1}": window[:, lag] for lag in range(pace.lags)}
        ordered = np.sort(window, axis=1)
        amounts["median"] = ordered[:, [(pace.window - 1) // 2, pace.window // 2]].mean(axis=1)
        amounts["least"], amounts["most"] = ordered[:, 0], ordered[:, -1]
        amounts["recent_mean"] = window[:, : pace.lags].mean(axis=1)
        amounts["year_mean"] = ratio(own.mean(item, origin - own.year, origin), self.level)
        amounts["lifetime_mean"] = ratio(own.mean(item, 0 * origin, origin), self.level)
        if self.history.panel.calendar.period == "day":
            amounts["weekday"] = own.weekday(self.rows, pace.slow)
            amounts["usual_weekday"] = own.weekday(self.rows, pace.long)

        # The latest values count for more where surprises tend to last, and for the nearest steps.
        persistence = self._slope(self.own.surprise, shifted(own.surprise, 1), 0.2)
        self.context["persistence"] = persistence
        amounts["persisting"] = _damped(amounts["fast"], persistence)
        amounts["fading"] = 1 + (amounts["fast"] - 1) / (1 + step / pace.mid)
        amounts["fading_lag"] = 1 + (window[:, 0] - 1) / (1 + step)

    def _occurrence(self) -> None:
        own, pace, context, (item, origin, _) = self.own, self.pace, self.context, self.rows
        missing, sold = np.isnan(own.values), own.values > 0

        def share(values: np.ndarray, half_life: float, otherwise: float) -> np.ndarray:
            table = running_mean(np.where(missing, np.nan, values), half_life)
            return fill(self._now(table), otherwise)

        context["sale_rate"] = share(sold, pace.long, 1.0)
        context["recent_sale_rate"] = share(sold, pace.mid, 1.0)
        at_last_sale = np.maximum.accumulate(np.where(sold, own.count[:, 1:], 0), axis=1)
        idle = self._now(own.count) - at(at_last_sale, item, origin - 1)
        context["idle"], context["overdue"] = np.log1p(idle), np.log1p(idle * context["sale_rate"])
        context["sales_seen"] = np.log1p(np.minimum(self._sum(sold), 12))
        unobserved = running_mean(np.where(own.count[:, 1:] > 0, missing, np.nan), pace.fast)
        context["unobserved"] = fill(self._now(unobserved), 0.0)
        context["wobble"] = np.log(share(np.abs(own.surprise), pace.mid, 0.2) + 0.005)

    def _pooled(self, name: str) -> Named:
        """Add the columns of one grouping, and return the seasons that it can lend."""
        series, groups = self.features.pools[name].series, self.history.groups[name]
        shared, back = _distinct(self.rows._replace(item=groups[self.rows.item]))
        fast, level = (at(t, shared.item, shared.origin) for t in (series.fast, series.level))
        found = {"fast": fill(ratio(fast, level), 1.0)}
        if self.history.panel.calendar.period == "day":
            found["weekday"] = series.weekday(shared, self.pace.slow)
        together = _widened(series.surprise, self.history.panel.n_periods)[groups]
        # An item takes after its group only as far as it has moved with it so far.
        loading = self._slope(self.own.surprise, together, 0.9)
        lent: Named = {}
        if self.features.seasonal:
            seasons = series.seasons(shared)
            found |= {"season": seasons["exact"], "around": seasons["around"]}
            found["clear"] = _clear(seasons["exact"], 0.25)
            found["momentum"] = _over(found["fast"], seasons["fast"], seasons["years"] > 0)
            trust = self._slope(self.own.surprise, shifted(together, series.year), 0.7)
            self.amounts[f"pool[{name}]_trusted"] = _damped(seasons["exact"][back], trust)
            lent = {kind: values[back] for kind, values in seasons.items()} | {"loading": loading}
        for kind, values in found.items():
            self.amounts[f"pool[{name}]_{kind}"] = _damped(values[back], loading)
        return lent

    def _seasons(self, borrowed: list[Named]) -> Named:
        """The item's seasons; in its first year, those of its closest group that has any."""
        seasons = self.own.seasons(self.rows)
        self.context["own_season"] = seasons["years"] > 0
        for lent in borrowed:
            rows = np.flatnonzero((seasons["years"] == 0) & (lent["years"] > 0))
            for kind, values in seasons.items():
                values[rows] = _damped(lent[kind][rows], lent["loading"][rows])
        return seasons

    def _yearly(self, borrowed: list[Named]) -> None:
        own, amounts, context, (item, origin, step) = (
            self.own,
            self.amounts,
            self.context,
            self.rows,
        )
        seasons, last_year = self._seasons(borrowed), shifted(own.surprise, own.year)
        season, known = seasons["exact"], seasons["years"] > 0
        amounts |= {f"season_{name}": seasons[name] for name in ("exact", "around", "latest")}
        context["season_trust"] = trust = self._slope(self.own.surprise, last_year, 0.4)
        amounts["season_trusted"] = _damped(season, trust)
        amounts["season_shift"] = _damped(_over(season, seasons["fast"], known), trust)

        # The surprises that last year does not explain: how large they are, and whether they last.
        unexplained = own.surprise - last_year
        error = fill(self._now(running_mean(np.abs(unexplained), self.pace.slow)), 0.1) + 0.005
        persistence = self._slope(unexplained, shifted(unexplained, 1), 0.2)
        context["season_error"], context["season_persistence"] = np.log(error), persistence
        amounts["season_clear"] = _clear(season, 4 * error)
        for name, now in (("last", "lag1"), ("fast", "fast"), ("mid", "mid")):
            adjusted = _over(amounts[now], seasons[name], known)
            amounts[f"season_from_{name}"] = season * adjusted
            amounts[f"adjusted_{name}"] = _damped(adjusted, persistence)

        then = self.rows.target - (step // own.year + 1) * own.year
        # A year of weeks is a day or two short, so dates slide into the next period.
        for name, period in (
            ("year_ago", then),
            ("year_ago_next", np.minimum(then + 1, origin - 1)),
        ):
            amounts[name] = fill(ratio(own.value(item, period), self.level), season)
        amounts["level_year_ago"] = ratio(at(own.level, item, origin - own.year), self.level)
        decline = np.clip(fill(amounts["level_year_ago"], 1.0), 0.5, 2.0)
        amounts["trend"] = decline ** -np.minimum((step + 1) / own.year, 1.0)

    def _covariates(self) -> None:
        history, context, (item, origin, _) = self.history, self.context, self.rows
        target = self.rows.target
        if history.known:
            usual = self._now(history.usual_lift)
            periods = {"lift": target, "lift_before": target - 1, "lift_at_origin": origin - 1}
            context |= {name: at(history.log_lift, item, t) - usual for name, t in periods.items()}
        for name, (value, regular) in history.known.items():
            context[f"known[{name}]"] = at(value, item, target)
            context[f"known[{name}]_change"] = at(value - regular, item, target)
        for name, (value, regular) in history.past.items():
            context[f"past[{name}]"] = self._now(running_mean(value, self.pace.fast))
            for lag in (1, 2):
                context[f"past[{name}]_change{lag}"] = at(value - regular, item, origin - lag)

    def _situation(self) -> None:
        history, context, (item, origin, step) = self.history, self.context, self.rows
        peers = fill(ratio(history.peers(item, origin)[0], self.level), 1.0)
        context["peers"] = np.log(np.clip(peers, 1e-3, 1e3))
        context["step"] = np.log1p(step)
        context["level"] = np.log(np.maximum(self.level, 1e-6))
        context["noise"] = np.log(self._now(history.noise))
        # Capped, or it would tell the dates of the training rows apart.
        context["age"] = np.log1p(np.minimum(self._now(self.own.count), 2 * self.pace.window))
        for name, column in history.panel.items.reindex(columns=self.features.numeric).items():
            numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
            numbers = np.where(np.isfinite(numbers), numbers, np.nan)
            context[f"item[{name}]"] = np.arcsinh(numbers)[item]
        dates = date_columns(history.panel.calendar, history.periods, self.features.yearly)
        target = self.rows.target
        context |= {name: values[target] for name, values in dates.items()}


def _matrix(columns: Named) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.array(list(columns.values()), dtype=np.float32).T


def _over(ratio: np.ndarray, other: np.ndarray, known: np.ndarray) -> np.ndarray:
    """One ratio net of another, cushioned against zeros."""
    return np.where(known, (ratio + 0.1) / (other + 0.1), 1.0)


def _damped(ratio: np.ndarray, power: np.ndarray) -> np.ndarray:
    return np.maximum(ratio, 0.05) ** power


def _clear(ratio: np.ndarray, doubt: np.ndarray | float) -> np.ndarray:
    """A ratio, drawn to 1 unless its log stands clear of the doubt."""
    size = np.log(np.maximum(ratio, 0.05)) ** 2
    return _damped(ratio, size / (size + doubt**2))


def _distinct(rows: Rows) -> tuple[Rows, np.ndarray]:
    """The rows without repeats, and where each of the given ones is among them."""
    shape = tuple(int(part.max(initial=0)) + 1 for part in rows)
    back, keys = pd.factorize(np.ravel_multi_index(rows, shape))
    return Rows(*np.unravel_index(keys, shape)), back


def _widened(values: np.ndarray, periods: int) -> np.ndarray:
    """With NaN for the periods that a recursive forecast has added."""
    return np.pad(values, ((0, 0), (0, periods - values.shape[1])), constant_values=np.nan)
