"""Stacking: a regression of sales on the models' out-of-sample forecasts."""

import numpy as np

from shelfcast.select.blend import Weights
from shelfcast.select.candidates import Candidates
from shelfcast.util.arrays import ratio

_PENALTY = 0.1
_SMALLEST_SHARE = 0.01


def stacked(candidates: Candidates, prior: Weights) -> Weights:
    """Non-negative ridge regression, drawn towards a prior, with rows weighted as in the RMSSE.

    The weights sum to one, unless the windows agree on a bias.
    """
    from scipy.optimize import nnls

    truth = candidates.backtest
    names = [name for name in candidates.forecasts if truth.models[name].ran.all()]
    scale = truth.tags["scale"].to_numpy(float)
    usable = ~np.isnan(truth.actual) & (scale > 0)[:, None]
    if not names or usable.sum() <= len(names):
        return prior
    rows, _ = np.nonzero(usable)
    spread = np.sqrt(scale[rows])
    design = np.column_stack([truth.models[name].mean[usable] / spread for name in names])
    target = truth.actual[usable] / spread
    start = np.array([prior.get(name, 0.0) for name in names])
    start = start / start.sum() if start.any() else np.full(len(names), 1 / len(names))
    pull = np.sqrt(_PENALTY * ((target - design @ start) ** 2).sum() + 1e-12)
    fitted, _ = nnls(np.vstack([design, pull * np.eye(len(names))]), np.r_[target, pull * start])
    fitted[fitted <= _SMALLEST_SHARE * fitted.sum()] = 0.0
    if not fitted.any():
        return prior
    shares = fitted / fitted.sum()
    factor = _lasting_factor(design @ shares, target, truth.tags["window"].to_numpy()[rows])
    return {name: float(factor * share) for name, share in zip(names, shares, strict=True) if share}


def _lasting_factor(forecast: np.ndarray, target: np.ndarray, window: np.ndarray) -> float:
    """What to multiply a forecast by. One window's miss is a shock that all its items share."""
    slopes = ratio(np.bincount(window, forecast * target), np.bincount(window, forecast**2))
    misses = slopes[~np.isnan(slopes)] - 1
    if len(misses) < 2 or not misses.mean():
        return 1.0
    doubt = 2 * misses.var(ddof=1) / len(misses) / misses.mean() ** 2
    return float(1 + misses.mean() * max(1 - doubt, 0.0))
