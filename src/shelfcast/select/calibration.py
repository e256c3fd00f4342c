"""Quantiles around the selected mean, calibrated on out-of-sample errors.

The models' own quantiles are mixed with ones from each item's history. Each level is then moved
along that mixed distribution to where the pinball loss was lowest. Moving the level, rather than
adding an error, keeps the many zeros of sparse items at zero.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from shelfcast.backtest import Backtest, CheckedForecast
from shelfcast.distribution import SCORES, Distribution, interpolation
from shelfcast.evaluate.metrics import pinball
from shelfcast.evaluate.spread import around
from shelfcast.model import LEVELS, SEGMENTS
from shelfcast.recipe import SegmentCalibration
from shelfcast.select.correlation import best_correlation
from shelfcast.select.tail import unforeseen_share
from shelfcast.util import parallel
from shelfcast.util.arrays import ratio, seeded_subset

_MOST_ROWS, _MOST_CELLS = 6000, 72_000
_ROUNDS = 5
_MODELS_SHARE = 0.6
"""Of the models' own quantiles in the mix, until the backtest shows otherwise."""
_MOVES = np.linspace(-0.6, 0.6, 13)
# How much evidence it takes for the data to count as much as leaving things as they are.
_EVEN_WINDOWS = 1.0
_EVEN_POINTS = 100


def calibrate(backtest: Backtest, mean: np.ndarray) -> dict[str, SegmentCalibration]:
    """Learn each segment's calibration from a backtest and the mean that was forecast for it."""
    scored = ~np.isnan(backtest.actual).all(axis=1)
    names = [name for name, each in backtest.models.items() if each.quantiles is not None]
    backtest = replace(backtest, models={name: backtest.models[name] for name in names})

    def of(segment: str) -> SegmentCalibration:
        rows = np.flatnonzero(scored & (backtest.segments == segment))
        rows = rows[seeded_subset(len(rows), min(_MOST_ROWS, _MOST_CELLS // mean.shape[1]))]
        return _calibrate_segment(backtest.take(rows), mean[rows])

    return dict(zip(SEGMENTS, parallel.in_threads(of, SEGMENTS), strict=True))


def distribute(
    calibration: Mapping[str, SegmentCalibration],
    tags: pd.DataFrame,
    mean: np.ndarray,
    models: Mapping[str, CheckedForecast],
) -> Distribution:
    """The calibrated distribution around a mean."""
    quantiles, correlation = np.zeros((*mean.shape, len(LEVELS))), np.zeros(len(mean))
    for segment in set(tags["demand_type"]):
        rows = (tags["demand_type"] == segment).to_numpy()
        own = calibration.get(segment, SegmentCalibration())
        used = {name: models[name].take(rows) for name in own.weights if name in models}
        sources = _sources(tags[rows], mean[rows], used)
        quantiles[rows] = _shifted(_mixture(sources, own.weights), own.shifts)
        correlation[rows] = own.correlation
    shares = tags["demand_type"].map({name: own.unforeseen for name, own in calibration.items()})
    unforeseen = shares.astype(float).fillna(0.0).to_numpy()
    return Distribution(mean, quantiles, correlation, tags["whole"].to_numpy(bool), unforeseen)


def _calibrate_segment(truth: Backtest, mean: np.ndarray) -> SegmentCalibration:
    names = [name for name, own in truth.models.items() if own.ran.any() or not len(mean)]
    prior = {name: _MODELS_SHARE / len(names) for name in names}
    if not len(mean):
        return SegmentCalibration(weights=prior)
    windows, points = truth.tags["window"].nunique(), (~np.isnan(truth.actual)).sum()
    trust = windows / (windows + _EVEN_WINDOWS) * points / (points + _EVEN_POINTS)
    # Between the pooled loss, which a few large items decide, and coverage, where all count alike.
    size = np.fmax(truth.tags["noise"].to_numpy(float), 0.1 * mean.mean(axis=1))
    emphasis = ratio(1.0 + 0 * size, np.sqrt(size), otherwise=0.0)

    sources = _sources(truth.tags, mean, {name: truth.models[name] for name in names})
    picked = _pick(sources, truth.actual, emphasis)
    weights = {name: prior[name] + trust * (picked[name] - prior[name]) for name in names}
    weights = {name: round(weight, 3) for name, weight in weights.items() if weight >= 0.05}
    mixture = _mixture(sources, weights)
    best = _best_shifts(mixture, truth, emphasis)
    # A few calm windows say little about the next one, so narrowing is trusted less than widening.
    shifts = (np.where(best * SCORES > 0, trust, trust / 2) * best).round(3).tolist()
    fitted = Distribution(
        mean, _shifted(mixture, shifts), np.zeros(len(mean)), truth.tags["whole"].to_numpy(bool)
    )
    usual = SegmentCalibration().correlation
    correlation = trust * best_correlation(fitted, truth.actual, usual) + (1 - trust) * usual
    return SegmentCalibration(
        weights=weights,
        shifts=shifts,
        correlation=round(correlation, 3),
        unforeseen=round(trust * unforeseen_share(fitted, truth.actual), 4),
    )


def _sources(
    tags: pd.DataFrame, mean: np.ndarray, models: Mapping[str, CheckedForecast]
) -> dict[str | None, np.ndarray]:
    """Quantiles from item history (under None), and each model's, moved to the selected mean."""
    history = around(mean, tags)
    sources: dict[str | None, np.ndarray] = {None: history}
    for name, own in models.items():
        if own.quantiles is not None:
            moved = own.quantiles * np.clip(ratio(mean, own.mean, 1.0), 0.5, 2.0)[..., None]
            sources[name] = np.where((own.ran & ~own.fell_back)[:, None, None], moved, history)
    return sources


def _mixture(sources: Mapping[str | None, np.ndarray], weights: Mapping[str, float]) -> np.ndarray:
    used = [name for name in weights if name in sources]
    mixture = (1 - sum(weights[name] for name in used)) * sources[None]
    for name in used:
        mixture += weights[name] * sources[name]
    return mixture


def _shifted(quantiles: np.ndarray, shifts: list[list[float]]) -> np.ndarray:
    """Steps beyond the calibrated ones take the last one's shifts."""
    if not shifts:
        return quantiles
    steps = [
        quantiles[:, step] @ interpolation(SCORES + shifts[min(step, len(shifts) - 1)])
        for step in range(quantiles.shape[1])
    ]
    return np.sort(np.maximum(np.stack(steps, axis=1), 0.0), axis=-1)


def _losses(quantiles: np.ndarray, actual: np.ndarray, emphasis: np.ndarray) -> np.ndarray:
    """Pinball loss by step and level, for each weighting of the rows in `emphasis`."""
    losses = np.nan_to_num(pinball(actual, quantiles, np.array(LEVELS)), copy=False)
    return np.tensordot(emphasis, losses, axes=1)


def _pick(
    sources: Mapping[str | None, np.ndarray], actual: np.ndarray, emphasis: np.ndarray
) -> dict[str | None, float]:
    """Greedy shares of the sources."""
    shares = dict.fromkeys(sources, 0.0)
    total = np.zeros_like(sources[None])
    for size in range(1, _ROUNDS + 1) if len(sources) > 1 else ():
        losses = {
            name: _losses((total + source) / size, actual, emphasis).sum()
            for name, source in sources.items()
        }
        best = min(losses, key=losses.__getitem__)
        total += sources[best]
        shares[best] += 1 / _ROUNDS
    return shares


def _best_shifts(quantiles: np.ndarray, truth: Backtest, emphasis: np.ndarray) -> np.ndarray:
    """Steps x levels. A step borrows from its neighbours, and a tie goes to the smallest move.

    A level moves only as far as it would without any one window. A single peak or slump would
    otherwise widen every forecast after it.
    """
    moves = _MOVES[np.argsort(np.abs(_MOVES), kind="stable"), None] * np.maximum(np.abs(SCORES), 1)
    windows = truth.tags["window"].to_numpy()
    others = windows != np.unique(windows)[:, None]
    samples = emphasis * (others if len(others) > 1 else ~others)
    losses = np.array(
        [
            _losses(np.maximum(quantiles @ interpolation(SCORES + m), 0), truth.actual, samples)
            for m in moves
        ]
    )
    steps = np.arange(quantiles.shape[1])
    nearness = np.exp(-np.abs(steps[:, None] - steps) / max(len(steps) / 3, 2))
    smoothed = np.einsum("st,mwtl->wmsl", nearness, losses) * (1 + 0.01 * moves[:, None, :] ** 2)
    best = np.array([np.take_along_axis(moves, own.argmin(axis=0), axis=0) for own in smoothed])
    return np.asarray(np.clip(0.0, best.min(axis=0), best.max(axis=0)))
