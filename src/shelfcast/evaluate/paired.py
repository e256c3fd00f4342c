"""How much worse one forecast is than another on the same sales, and how surely."""

from typing import NamedTuple

import numpy as np

from shelfcast.backtest import Backtest
from shelfcast.evaluate.metrics import Metric
from shelfcast.util.arrays import ratio

_FEWEST_ITEMS = 8
_FULL_SAY = 0.95  # no item counts for more than the one at this quantile of the losses


class Excess(NamedTuple):
    """The share by which a loss is above another's, with its standard error."""

    share: float
    error: float
    units: int
    """The items that it rests on or, if they are few, the item-periods."""

    def bound(self, confidence: float) -> float:
        """The share that the true one is below, with this confidence. Under 0.5, a lower bound."""
        from scipy.special import stdtrit

        if self.units < 2:
            return np.inf if confidence > 0.5 else -np.inf
        return float(self.share + stdtrit(self.units - 1, confidence) * self.error)


def bounded_say(sizes: np.ndarray) -> np.ndarray:
    """Weights of at most 1, under which none of the largest sizes counts for more than the rest."""
    telling = sizes[sizes > 0]
    limit = np.quantile(telling, _FULL_SAY, method="lower") if len(telling) else 0.0
    return ratio(np.minimum(sizes, limit), sizes, 1.0)


def excess(metric: Metric, truth: Backtest, ours: np.ndarray, theirs: np.ndarray) -> Excess:
    """From paired differences. Each item's say is bounded, so that no launch decides alone."""
    losses = np.array([metric.shares(truth, forecast) for forecast in (ours, theirs)])
    size = np.abs(losses).max(axis=0)
    if not (telling := size > 0).any():
        return Excess(0.0, 0.0, int((size == 0).sum()) * truth.actual.shape[1])
    say = bounded_say(size)
    if telling.sum() < _FEWEST_ITEMS:
        steps = [
            (Backtest(truth.tags, truth.actual[:, [at]]), [at])
            for at in range(truth.actual.shape[1])
        ]
        losses = np.array(
            [[metric.shares(one, each[:, at]) for one, at in steps] for each in (ours, theirs)]
        )
    mine, other = (losses * say).reshape(2, -1)
    mine, other = (each[~np.isnan(mine + other)] for each in (mine, other))
    differences, units = mine - other, len(mine)
    whole = max(np.abs(other).sum(), 1e-9 * np.abs(mine).sum(), 1e-300)
    share, error = (
        differences.sum() / whole,
        differences.std() * units / np.sqrt(max(units - 1, 1)) / whole,
    )
    if metric.finish is np.sqrt:  # as the chord from no difference, which keeps its significance
        share, error = (each / (1 + np.sqrt(max(1 + share, 0))) for each in (share, error))
    return Excess(float(share), float(error), units)
