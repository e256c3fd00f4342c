"""Croston's method and its successors. Unobserved periods are skipped: they are not zeros."""

from dataclasses import dataclass

import numpy as np

from shelfcast.model import Range, Traits
from shelfcast.models.gaps import packed
from shelfcast.models.hyperparameters import Weight
from shelfcast.models.rule import Rule
from shelfcast.panel import Panel

_ALPHA = Range(0.02, 0.5, log=True)
_IMAPA_ALPHAS = (0.1, 0.3)
_GOLDEN = (np.sqrt(5) - 1) / 2
_GOLDEN_STEPS = 14  # narrows alpha to 0.0002


@dataclass(frozen=True, kw_only=True)
class Croston(Rule):
    """The smoothed size of a demand over the smoothed interval between demands."""

    traits = Traits(
        "intermittent", "sparse demand at a steady rate", per_item=True, space={"alpha": _ALPHA}
    )
    alpha: Weight = 0.1

    def apply(self, panel: Panel, horizon: int) -> np.ndarray:
        sold = panel.values > 0
        clock = np.cumsum(~np.isnan(panel.values), axis=1)
        last_sale = np.maximum.accumulate(clock * sold, axis=1)
        size = _smoothed(panel.values, sold, self.alpha)
        interval = _smoothed(np.diff(last_sale, axis=1, prepend=0), sold, self.alpha)
        return size / np.maximum(interval, 1)


@dataclass(frozen=True, kw_only=True)
class Sba(Croston):
    """Croston's method less its upward bias (Syntetos and Boylan, 2005)."""

    traits = Traits(
        "intermittent", "sparse or lumpy demand", per_item=True, space={"alpha": _ALPHA}
    )

    def apply(self, panel: Panel, horizon: int) -> np.ndarray:
        return (1 - self.alpha / 2) * super().apply(panel, horizon)


@dataclass(frozen=True, kw_only=True)
class Tsb(Rule):
    """The smoothed size of a demand times its smoothed chance (Teunter, Syntetos and Babai)."""

    traits = Traits(
        "intermittent",
        "sparse demand that may die out",
        per_item=True,
        space={"alpha": _ALPHA, "beta": Range(0.01, 0.5, log=True)},
    )
    alpha: Weight = 0.1
    beta: Weight = 0.1

    def apply(self, panel: Panel, horizon: int) -> np.ndarray:
        sold = panel.values > 0
        chance = _smoothed(sold, ~np.isnan(panel.values), self.beta)
        return chance * _smoothed(panel.values, sold, self.alpha)


@dataclass(frozen=True, kw_only=True)
class Imapa(Rule):
    """Exponential smoothing, averaged over buckets from one period up to the mean interval."""

    traits = Traits("intermittent", "sparse demand whose rate moves", per_item=True)

    def apply(self, panel: Panel, horizon: int) -> np.ndarray:
        values = packed(panel.values)
        sold = values > 0
        until_last_sale = (np.cumsum(~np.isnan(values), axis=1) * sold).max(axis=1)
        widest = np.round(until_last_sale / np.maximum(sold.sum(axis=1), 1))
        total = np.zeros(len(values))
        for width in range(1, int(widest.max()) + 1):
            rows = np.flatnonzero(widest >= width)
            recent = values[rows, values.shape[1] % width :]
            buckets = recent.reshape(len(rows), -1, width).sum(axis=2)
            total[rows] += _best_smoothed(buckets) / width
        return (total / np.maximum(widest, 1))[:, None]


def _smoothed(values: np.ndarray, used: np.ndarray, alpha: float) -> np.ndarray:
    """The final level of exponential smoothing over the used cells of each row; 0 if none."""
    level, rate = np.zeros(len(values)), np.ones(len(values))  # the first value is taken whole
    for observed, counts in zip(values.T, used.T, strict=True):
        rows = np.flatnonzero(counts)
        level[rows] += rate[rows] * (observed[rows] - level[rows])
        rate[rows] = alpha
    return level[:, None]


def _best_smoothed(values: np.ndarray) -> np.ndarray:
    """The final level of each packed row, at the alpha that a golden-section search finds best."""
    missing = np.isnan(values)
    first = np.take_along_axis(values, missing.argmin(axis=1)[:, None], axis=1)
    # Padding with the first value adds no error and leaves the level where it starts.
    periods = np.ascontiguousarray(np.where(missing, first, values).T)
    near, far = (np.full(len(values), bound) for bound in _IMAPA_ALPHAS)
    best = near + (1 - _GOLDEN) * (far - near)
    level, loss = _smooth(periods, best)
    for _ in range(_GOLDEN_STEPS):
        probe = near + _GOLDEN * (far - near)
        probe_level, probe_loss = _smooth(periods, probe)
        better = probe_loss < loss
        near, far = np.where(better, best, probe), np.where(better, far, near)
        best, level = np.where(better, probe, best), np.where(better, probe_level, level)
        loss = np.minimum(loss, probe_loss)
    return level


def _smooth(periods: np.ndarray, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The final level and the squared one-step errors of each column."""
    level, loss = periods[0].copy(), np.zeros(len(alpha))
    for observed in periods[1:]:
        error = observed - level
        loss += error * error
        level += alpha * error
    return level, loss
