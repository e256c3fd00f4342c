"""The factor by which events move each item's demand, learned across items and years.

An occasion's sales are set against those of the periods around it: first for all items together,
then for each group, then for each item. At each tier only a clear difference is believed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shelfcast.models.features.pools import groupings, labels_of
from shelfcast.panel import Panel
from shelfcast.prepare.events.occasions import Occasion, occasions
from shelfcast.util.arrays import fill, ratio, row_mean
from shelfcast.util.memo import Memo

_ROUNDS = 4  # two feasts that met in some years take a few to be told apart
_NEIGHBOURS = 4
# Squared standard errors at which an effect starts to be believed.
_CLEAR_FOR_ALL, _CLEAR_FOR_ONE = 6.0, 14.0
_YEARS_DIFFER = 1 / 3  # counts for less than chance: an effect need not be of one size to be there
_FEWEST_WITNESSES = 3
_FEWEST_GROUPS = 8
_SHARED_NOISE = 0.04  # relative variance, so that no item is steady enough to speak for the rest

_estimated = Memo[np.ndarray]()


def event_factors(panel: Panel, periods: int) -> np.ndarray:
    """Items x periods, as far beyond the sales as `periods` reaches; 1 where nothing applies."""
    every = [each for each in occasions(panel, periods) if each.periods[0] < panel.n_periods]
    if not every:
        return np.ones((panel.n_items, periods))
    effects = _estimated.get((panel.fingerprint, periods), lambda: _effects(every, panel, periods))
    return _product(every, effects, np.arange(periods))


def _effects(every: list[Occasion], panel: Panel, periods: int) -> np.ndarray:
    """Occasions x items."""
    end = panel.n_periods
    *groups, everything = (pd.factorize(labels_of(panel, name))[0] for name in groupings(panel))
    members = [everything, *groups[:2], np.arange(panel.n_items)][-1 if panel.n_items == 1 else 0 :]
    ordinary = ~np.isnan(panel.values)
    for each in every:
        if each.offset == 0 and panel.calendar.period != "month":
            past = each.periods < end
            ordinary[:, each.periods[past]] &= ~each.applies[:, past]
    effects = np.ones((len(every), panel.n_items))
    factors, counted = np.ones((panel.n_items, periods)), ordinary
    for _ in range(_ROUNDS):
        usual = _usual(panel, factors[:, :end], counted)
        tiers = [
            _Tier.of(member, panel.values, usual * factors[:, :end], counted) for member in members
        ]
        for index, each in enumerate(every):
            others = _product(every, effects, each.periods, but=index)
            effects[index] = _effect(each, panel, usual, others, tiers)
            factors[:, each.periods] = others * np.where(each.applies, effects[index][:, None], 1)
        counted = ~np.isnan(panel.values)
    return effects


def _product(
    every: list[Occasion], effects: np.ndarray, periods: np.ndarray, but: int | None = None
) -> np.ndarray:
    """What the occasions, all `but` one, do in some periods."""
    product, wanted = np.ones((effects.shape[1], len(periods))), set(periods.tolist())
    for index, each in enumerate(every):
        if index != but and not wanted.isdisjoint(each.periods.tolist()):
            _, here, there = np.intersect1d(periods, each.periods, True, return_indices=True)
            product[:, here] *= np.where(each.applies[:, there], effects[index][:, None], 1)
    return product


def _usual(panel: Panel, factors: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """What each period would sell with no event, by those around it; for days, on its weekday."""
    from scipy.ndimage import convolve1d

    apart = np.abs(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1))
    step = 7 if panel.calendar.period == "day" else 1
    kernel = np.zeros(2 * _NEIGHBOURS * step + 1)
    kernel[::step] = (apart > 0) * (_NEIGHBOURS + 1 - apart)
    sold, exposure = (
        convolve1d(np.where(counted, part, 0.0), kernel, mode="constant")
        for part in (panel.values, factors)
    )
    return np.where(np.isnan(panel.values), np.nan, ratio(sold, exposure, floor=0.5))


@dataclass(frozen=True, eq=False)
class _Tier:
    """Items in groups, with the variance of each group's sales over their expected value."""

    member: np.ndarray
    weight: np.ndarray
    dispersion: np.ndarray

    @classmethod
    def of(
        cls, member: np.ndarray, sold: np.ndarray, expected: np.ndarray, counted: np.ndarray
    ) -> "_Tier":
        seen = counted & ~np.isnan(expected)
        error, expected = np.where(seen, sold - expected, 0.0), np.where(seen, expected, 0.0)
        own = ratio((error**2).sum(axis=1), expected.sum(axis=1))
        weight = ratio(np.ones(len(own)), own + _SHARED_NOISE * row_mean(sold), 0.0)
        error, expected = (_summed(part, member, weight) for part in (error, expected))
        return cls(member, weight, ratio((error**2).sum(axis=1), expected.sum(axis=1)) + 1e-9)

    def correction(self, sold: np.ndarray, usual: np.ndarray, effect: np.ndarray) -> np.ndarray:
        """For each item, the part of its group's departure from `effect` that is believed."""
        error = sold - usual * effect[:, None]
        errors, exposures = (_summed(part, self.member, self.weight) for part in (error, usual))
        exposure, years = exposures.sum(axis=1), (exposures > 0).sum(axis=1)
        departure = ratio(errors.sum(axis=1), exposure, 0.0)
        # Chance, or years that disagree, and then members that disagree.
        level = ratio(_summed(sold, self.member, self.weight).sum(axis=1), exposure, 1.0)
        chance = self.dispersion * exposure * np.maximum(level - departure / 2, 0.1)
        by_year = ((errors - departure[:, None] * exposures) ** 2).sum(axis=1)
        left = (error - departure[self.member, None] * usual).sum(axis=1) * self.weight
        doubt = np.fmax(
            chance * (1 + 1 / np.maximum(years, 1) ** 2),
            _YEARS_DIFFER * ratio(by_year * years, years - 1),
        )
        clarity = ratio((departure * exposure) ** 2, doubt + np.bincount(self.member, left**2), 0.0)
        threshold = _CLEAR_FOR_ALL if len(clarity) == 1 < len(self.member) else _CLEAR_FOR_ONE
        believed = np.interp(clarity / threshold, (0.7, 1.5), (0, 1)) * departure
        if len(clarity) > 1:
            # One item in one year may be a typo or an empty shelf.
            believed[(years < 2) & (np.bincount(self.member) < _FEWEST_WITNESSES)] = 0.0
        if (years > 0).sum() >= _FEWEST_GROUPS:
            # If most groups stand out more than chance has it (a median of 0.45), all do in part.
            typical = max(np.median(clarity[years > 0]), 0.6)
            reach = 3 * np.sqrt(typical / 0.45) * ratio(np.sqrt(chance), exposure, 0.0)
            partly = (1 - 0.6 / typical) * np.clip(departure, -reach, reach)
            believed = np.where(np.abs(believed) > np.abs(partly), believed, partly)
        return np.asarray(believed[self.member])


def _summed(values: np.ndarray, member: np.ndarray, weight: np.ndarray) -> np.ndarray:
    from scipy.sparse import csr_array

    return np.asarray(csr_array((weight, (member, np.arange(len(member))))) @ values)


def _effect(
    occasion: Occasion, panel: Panel, usual: np.ndarray, others: np.ndarray, tiers: list[_Tier]
) -> np.ndarray:
    past = occasion.periods < panel.n_periods
    periods = occasion.periods[past]
    expected = np.where(occasion.applies[:, past], usual[:, periods] * others[:, past], np.nan)
    if panel.calendar.period == "month":
        expected *= _months_without(periods, panel.values, usual)
    sold = np.where(np.isnan(expected), 0.0, panel.values[:, periods])
    effect = np.ones(panel.n_items)
    for tier in tiers:
        effect = np.maximum(effect + tier.correction(sold, fill(expected, 0.0), effect), 0.0)
    return effect


def _months_without(periods: np.ndarray, sold: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """How the same months sold in the years without the occasion, so that it is no season."""
    months = np.arange(sold.shape[1])[:, None]
    others = ((months - periods) % 12 == 0) & ~np.isin(months, periods)
    return ratio(np.where(np.isnan(usual), 0.0, sold) @ others, fill(usual, 0.0) @ others)
