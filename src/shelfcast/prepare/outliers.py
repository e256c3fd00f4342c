"""Values that an item's own history makes incredible, such as a typo.

A value is judged by how far it stands out from the periods beside it, and that in turn against how
far the item's other values do. So a lumpy item is allowed its large orders, and a new level is
believed from its second period on. All distances are in logs.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from shelfcast.models.features.pools import groupings, labels_of
from shelfcast.models.features.running import over_chunks
from shelfcast.panel import Panel
from shelfcast.prepare.events.occasions import occasions
from shelfcast.util.arrays import carried_forward, ratio, row_mean, shifted
from shelfcast.util.memo import Memo

_LEAST = np.log(3.0)
_FEWEST_SALES = 8
_MOST_AN_ITEM = 3
_SALES_FOR_ANOTHER = 75  # more than one in this many is a habit, unless they are two and wild
_TAIL = 20
_TAIL_PRIOR = 3.0  # values' worth of belief that the item is as heavy-tailed as any
_TAIL_WIDTHS = 6.0
_A_CROWD = 3  # items with an incredible value in one period
_CROWD_SHARE = 0.02
_HEEDED = np.log(1.5)
_PROMOTION = np.log(10.0)
_STEADY_UNITS = 10
_DRIFT = {"day": 35, "week": 5, "month": 1}  # of moving feasts, from year to year


class Outliers(NamedTuple):
    """The cells of a panel that are not believed, and what was expected in them."""

    rows: np.ndarray
    periods: np.ndarray
    expected: np.ndarray

    def replaced_in(self, panel: Panel) -> Panel:
        if not len(self.rows):
            return panel
        values = panel.values.copy()
        values[self.rows, self.periods] = self.expected
        return panel.with_values(values)


_found = Memo[Outliers]()


def find_outliers(panel: Panel, origin: int) -> Outliers:
    """The peaks and dips before an origin that no other year, covariate, event or item explains."""
    known = panel.until(origin, 0)
    return _found.get(known.fingerprint, lambda: _outliers(known))


def _outliers(panel: Panel) -> Outliers:
    cells = [_unexplained(panel, sign) for sign in (1, -1)]
    rows, periods = map(np.concatenate, zip(*cells, strict=True))
    return Outliers(rows, periods, _expected(panel, rows, periods))


def _unexplained(panel: Panel, sign: int) -> tuple[np.ndarray, np.ndarray]:
    """Peaks for a sign of 1, and dips for -1."""
    if panel.n_periods <= _FEWEST_SALES or not panel.n_items:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    week = 7 if panel.calendar.period == "day" else 1

    def screened(rows: np.ndarray) -> tuple[np.ndarray, ...]:
        rise = _rise(panel.values[rows].astype(np.float32), sign, week)
        row, period, excess = _beyond_the_tail(rise)
        return rows[row], period, excess, (rise > _LEAST).sum(axis=0, keepdims=True)

    parts = over_chunks(screened, panel)
    rows, periods, excess, counts = map(np.concatenate, zip(*parts, strict=True))
    together = counts.sum(axis=0)
    crowd = max(_A_CROWD, _CROWD_SHARE * panel.n_items)
    shared = np.bincount(periods)[periods] >= crowd
    shared |= together[periods] >= max(crowd + 2, 10 * together.mean())
    caused = shared | _has_cause(panel, rows, periods, sign)
    # A cause can close a shop, but it does not multiply sales by a thousand.
    excess -= np.where(caused, _PROMOTION if sign > 0 else np.inf, 0.0)
    kept = (excess > 0) & ~_recurs(panel, rows, periods, sign)
    rows, periods, excess = rows[kept], periods[kept], excess[kept]
    groups = (pd.factorize(labels_of(panel, name))[0] for name in groupings(panel))
    excess -= 2 * np.max(
        [_others_rise(panel, rows, periods, member, sign) for member in groups], axis=0
    )
    return rows[excess > 0], periods[excess > 0]


def _rise(values: np.ndarray, sign: int, week: int) -> np.ndarray:
    """How far each value stands out from both its neighbours; NaN where it cannot be judged."""
    beside = [
        shifted(carried_forward(values), 1),
        shifted(carried_forward(values[:, ::-1])[:, ::-1], -1),
        *([shifted(values, week), shifted(values, -week)] if week > 1 else []),
    ]
    with np.errstate(all="ignore"):
        # Beside a zero every sale stands out, so a small sale is the least that a neighbour counts.
        small = np.exp(row_mean(np.log(np.where(values > 0, values, np.nan))))[:, None] / 2
        if sign > 0:
            rise = np.log(values / np.fmax(np.fmax.reduce(beside), small))
            return np.where(values > 0, rise, np.nan)
        # Not an item's first period, which it may have spent only in part on the shelf.
        lower = np.fmin.reduce(beside)
        fall = np.log((lower + small / 10) / (values + small / 10))
        return np.where(
            (lower > 0) & ~np.isnan(beside[0]) & (small > _STEADY_UNITS / 2), fall, np.nan
        )


def _beyond_the_tail(rise: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The few largest rises of each row that are cut off from the rest, and by how much too far.

    Hill's estimator gives the gap that is usual at the top of the rest.
    """
    count = (~np.isnan(rise)).sum(axis=1)
    rows = np.flatnonzero((count > _FEWEST_SALES) & (rise > _LEAST).any(axis=1))
    order = np.argsort(-rise[rows], axis=1)[:, : _MOST_AN_ITEM + _TAIL + 1]
    top = np.take_along_axis(rise[rows], order, axis=1)
    limit = np.full(len(rows), np.inf)
    for few in range(1, min(_MOST_AN_ITEM, top.shape[1] - 1) + 1):
        rest = top[:, few : few + _TAIL + 1]
        # Only the upper half of the values tells of the upper tail.
        rest = np.where(np.arange(rest.shape[1]) <= count[rows, None] / 2, rest, np.nan)
        spread = np.nansum(rest - np.fmin.reduce(rest, axis=1, keepdims=True), axis=1)
        gap = (spread + _TAIL_PRIOR) / ((~np.isnan(rest)).sum(axis=1) + _TAIL_PRIOR)
        own = np.maximum(rest[:, 0] + _TAIL_WIDTHS * gap, _LEAST)
        is_rare = count[rows] >= (few - 1) * _SALES_FOR_ANOTHER
        cut_off = top[:, few - 1] > own + np.where(is_rare, 0, _LEAST if few == 2 else np.inf)
        limit = np.where(cut_off, own, limit)
    row, rank = np.nonzero(top > limit[:, None])
    return rows[row], order[row, rank], top[row, rank] - limit[row]


def _recurs(panel: Panel, rows: np.ndarray, periods: np.ndarray, sign: int) -> np.ndarray:
    """Whether the item came near the value at about that time of another year."""
    year, drift = panel.calendar.year, _DRIFT[panel.calendar.period]
    apart = np.abs(np.arange(panel.n_periods) - periods[:, None])
    same_season = (apart > drift) & (np.abs((apart + year // 2) % year - year // 2) <= drift)
    values, value = panel.values[rows], panel.values[rows, periods][:, None]
    near = values * np.exp(_LEAST) >= value if sign > 0 else values <= value * np.exp(_LEAST)
    return np.asarray((same_season & near).any(axis=1))


def _has_cause(panel: Panel, rows: np.ndarray, periods: np.ndarray, sign: int) -> np.ndarray:
    """Whether an event or a move in a known covariate is there, of a kind that the item heeds.

    One that it has too seldom met gets the benefit of the doubt, unless it is an event for all
    items, since the others then show what it does.
    """
    own, index = panel.take(rows), np.arange(len(rows))
    heeded = _rise(own.values, sign, 1) > _HEEDED
    elsewhen = ~np.isnan(own.values) & (np.arange(panel.n_periods) != periods[:, None])
    caused = np.zeros(len(rows), dtype=bool)

    def consider(alike: np.ndarray, fewest: int) -> None:
        others = alike & elsewhen
        caused[
            alike[index, periods] & ((others.sum(axis=1) < fewest) | (others & heeded).any(axis=1))
        ] = True

    for each in occasions(own, panel.n_periods) if len(rows) else ():
        during = np.zeros(own.values.shape, dtype=bool)
        during[:, each.periods] = each.applies
        consider(during, int(panel.n_items < _A_CROWD or not each.is_general))
    for covariate in own.known.values():
        change = np.abs(np.diff(covariate[:, : panel.n_periods], prepend=np.nan, append=np.nan))
        moves = np.fmax(change[:, :-1], change[:, 1:])
        usual = row_mean(change) + 1e-9 * np.abs(row_mean(covariate))
        consider(moves > np.fmax(usual, moves[index, periods] / 2)[:, None], _A_CROWD)
    return caused


def _others_rise(
    panel: Panel, rows: np.ndarray, periods: np.ndarray, member: np.ndarray, sign: int
) -> np.ndarray:
    """How far the rest of each item's group stands out in the same period."""
    level, rise = row_mean(panel.values)[:, None], np.zeros(len(rows))
    for index, (row, period) in enumerate(zip(rows, periods, strict=True)):
        others = (member == member[row]) & (np.arange(panel.n_items) != row)
        near = [each for each in (period, period - 1, period + 1) if 0 <= each < panel.n_periods]
        # In roots of each item's own level, so that none speaks for the rest.
        typical = row_mean(np.sqrt(ratio(panel.values[np.ix_(others, near)], level[others])).T)
        logs = 2 * sign * np.log(typical + 0.01)
        rise[index] = np.fmax(logs[0] - np.fmax.reduce(logs[1:]), 0.0)
    return rise


def _expected(panel: Panel, rows: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The median of the nearest periods, for days on the same weekday: a sale, if they sold."""
    step = 7 if panel.calendar.period == "day" else 1
    expected = np.empty(len(rows))
    for index, (values, period) in enumerate(zip(panel.values[rows], periods, strict=True)):
        apart = np.abs(np.arange(len(values)) - period)
        others = np.flatnonzero((apart > 0) & (values > 0))
        nearest = others[np.lexsort((apart[others], apart[others] % step > 0))][:5]
        expected[index] = np.quantile(values[nearest], 0.5, method="lower")
    return expected
