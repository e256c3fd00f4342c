"""Two simple policies that a good planner might run, each tuned on the sales before a replay."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from shelfcast.panel import Panel
from shelfcast.plan.replay import Market, fully_observed, replay, total_cost, warmed_up
from shelfcast.plan.simulation import Policy
from shelfcast.plan.terms import Terms, periods_in_words
from shelfcast.util.arrays import carried_forward, ratio, row_mean

# The usual choice comes first, and stands if there is nothing to tune on.
_WINDOWS = {"day": (28, 14, 91, 364), "week": (13, 6, 26, 52), "month": (12, 3, 6, 24)}
_FACTORS: dict[Policy, tuple[float, ...]] = {
    "textbook": (1, -1, -0.75, -0.5, -0.25, 0, 0.2, 0.4, 0.6, 0.8, 1.3, 1.6, 2, 2.5, 3, 4),
    "cover": (1.3, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.5, 1.75, 2, 2.5, 3, 4, 6),
}
_ERRORS_FROM = {"day": 91, "week": 26, "month": 24}


@dataclass(frozen=True, eq=False)
class SimpleForecast:
    """A moving average, perhaps times a seasonal index. Items x origins, from earlier sales."""

    about: str
    demand: np.ndarray
    """Over the cover."""
    deviation: np.ndarray
    """The root mean square of recent one-step errors, times the root of the cover."""

    @classmethod
    def of(
        cls, panel: Panel, first: int, cover: np.ndarray, window: int, *, seasonal: bool
    ) -> "SimpleForecast":
        """For the origins from `first` on. `cover` is in whole periods."""
        values, period = panel.values, panel.calendar.period
        sold, seen, overall = np.nan_to_num(values), ~np.isnan(values) * 1.0, row_mean(values.T)
        level, next_index = np.full(values.shape, np.nan), np.ones(panel.n_periods)
        ahead = np.zeros((panel.n_periods, cover.max()))
        for origin in range(max(first - _ERRORS_FROM[period], 1), panel.n_periods):
            index = _seasonal_index(overall[:origin], panel.calendar.season if seasonal else 1)
            recent = np.arange(max(origin - window, 0), origin)
            past = index[recent % len(index)]
            adjusted = sold[:, recent] @ ratio(np.ones(len(past)), past, 0.0)
            level[:, origin] = ratio(adjusted, seen[:, recent] @ (past > 0))
            ahead[origin] = index[(origin + np.arange(cover.max())) % len(index)]
            next_index[origin] = ahead[origin, 0]
        level = carried_forward(level)
        level[np.isnan(level) & (seen.cumsum(axis=1) > seen)] = 0.0
        squares = (values - level * next_index) ** 2
        variance = [
            row_mean(squares[:, max(origin - _ERRORS_FROM[period], 0) : origin])
            for origin in range(first, panel.n_periods)
        ]
        return cls(
            f"a {'seasonal ' * seasonal}{window}-{period} average",
            level[:, first:] * ahead[first:].cumsum(axis=1)[:, cover - 1].T,
            np.sqrt(np.nan_to_num(np.column_stack(variance)) * cover[:, None]),
        )

    def levels(self, policy: Policy, factor: float, whole: np.ndarray, span: slice) -> np.ndarray:
        demand, deviation = self.demand[:, span], self.deviation[:, span]
        levels = (
            demand * factor if policy == "cover" else np.maximum(demand + factor * deviation, 0)
        )
        return np.where(whole[:, None], levels.round(), levels)


def tuned_rivals(panel: Panel, market: Market) -> Iterator[tuple[Policy, str, np.ndarray]]:
    """Each rival, its settings in words, and its levels for the market's periods.

    The settings are the cheapest in a replay of as many periods before those, or two thirds of all.
    """
    periods = market.demand.shape[1]
    start = panel.n_periods - periods
    first = max(start - periods, start // 3, 1)
    earlier = replace(market, demand=panel.values[:, first:start], terms=_costed(market.terms))
    observed, cover = fully_observed(earlier), market.terms.cover.astype(int)
    best: dict[Policy, tuple[float, float, SimpleForecast]] = {}
    for window, seasonal in product(_WINDOWS[panel.calendar.period], (False, True)):
        forecast = SimpleForecast.of(panel, first, cover, window, seasonal=seasonal)
        for policy, factor in ((p, f) for p, factors in _FACTORS.items() for f in factors):
            net = replay(earlier, forecast.levels(policy, factor, market.whole, slice(-periods)))
            cost = total_cost(earlier, net, observed & warmed_up(earlier, net))
            if policy not in best or cost < best[policy][0]:
                best[policy] = cost, factor, forecast
    for policy, (cost, factor, forecast) in best.items():
        rule = _in_words(policy, factor, cover, panel.calendar.period)
        untuned = ", untuned for lack of history" if np.isnan(cost) else ""
        levels = forecast.levels(policy, factor, market.whole, slice(-periods, None))
        yield policy, f"{rule} on {forecast.about}{untuned}", levels


def _seasonal_index(overall: np.ndarray, season: int) -> np.ndarray:
    """From the mean over all items. It is flat until a whole season has been seen."""
    if len(overall) < season:
        return np.ones(season)
    cycles = np.pad(overall, (0, -len(overall) % season), constant_values=np.nan)
    means = row_mean(cycles.reshape(-1, season).T)
    return np.nan_to_num(ratio(means, row_mean(means[None]), 1.0), nan=1.0)


def _costed(terms: Terms) -> Terms:
    """Where no item has costs, those for which the plan's target would be the best."""
    if not np.isnan(terms["holding_cost"] + terms["shortage_cost"]).all():
        return terms
    odds = terms.target / (1 - terms.target)
    implied = {
        "holding_cost": terms.unit_value,
        "shortage_cost": terms.unit_value * terms.review * odds,
    }
    return replace(terms, items=terms.items.assign(**implied))


def _in_words(policy: Policy, factor: float, cover: np.ndarray, period: str) -> str:
    if policy == "textbook":
        return f"z = {factor:g}"
    if np.ptp(cover):
        return f"{factor:g} times the lead time and review"
    return periods_in_words(factor * cover[0], period)
