"""The distribution of future demand, for single periods and for totals over several."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from shelfcast.model import LEVELS
from shelfcast.util.arrays import ratio
from shelfcast.util.files import replacing
from shelfcast.util.parquet import read_arrays, write_arrays

SCORES: np.ndarray = ndtri(np.array(LEVELS))
"""`LEVELS` as standard normal scores, the axis along which quantiles are interpolated."""

_PATHS = 1024
_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Distribution:
    """`mean` is items x steps, and `quantiles` items x steps x `LEVELS`.

    `correlation` ties an item's steps together in a Gaussian copula. `whole` marks the items that
    sell in whole units.
    """

    mean: np.ndarray
    quantiles: np.ndarray
    correlation: np.ndarray
    whole: np.ndarray

    def take(self, rows: np.ndarray) -> "Distribution":
        return Distribution(
            self.mean[rows], self.quantiles[rows], self.correlation[rows], self.whole[rows]
        )

    def at(self, levels: Sequence[float]) -> np.ndarray:
        """Quantiles of each period's demand: items x steps x levels."""
        return self._tidy(self.quantiles @ interpolation(ndtri(np.asarray(levels, dtype=float))))

    def total_mean(self, periods: np.ndarray | float) -> np.ndarray:
        """Expected demand over the first `periods` steps, which may differ by item."""
        return np.asarray((self.mean * self._covered(periods)).sum(axis=1))

    def total(
        self, periods: np.ndarray | float, levels: np.ndarray | Sequence[float]
    ) -> np.ndarray:
        """Quantiles of demand over the first `periods` steps: items x levels.

        `periods` may be fractional and may differ by item; so may `levels`, as items x levels.
        """
        covered = self._covered(periods)
        wanted = np.broadcast_to(levels, (len(covered), np.shape(levels)[-1]))
        position = np.clip(wanted * _PATHS - 0.5, 0, _PATHS - 1)
        below = np.minimum(position.astype(int), _PATHS - 2)
        result = np.empty(wanted.shape)
        for correlation in np.unique(self.correlation):
            paths = _path_weights(self.mean.shape[1], float(correlation))
            alike = np.flatnonzero(self.correlation == correlation)
            for rows in np.split(alike, range(_CHUNK, len(alike), _CHUNK)):
                totals = self.take(rows)._sorted_totals(covered[rows], paths)
                low = np.take_along_axis(totals, below[rows], axis=1)
                high = np.take_along_axis(totals, below[rows] + 1, axis=1)
                result[rows] = low + (position[rows] - below[rows]) * (high - low)
        return self._tidy(result)

    def _sorted_totals(self, covered: np.ndarray, paths: np.ndarray) -> np.ndarray:
        counted = (self.quantiles * covered[:, :, None]).reshape(len(covered), -1)
        totals = np.sort(np.maximum(counted @ paths, 0.0), axis=1)
        # A long total hangs on the mean, which the blend knows better than a few quantiles do.
        drift = np.clip(ratio((self.mean * covered).sum(axis=1), totals.mean(axis=1), 1.0), 0.5, 2)
        return np.asarray(totals * (drift ** (1 - 1 / np.maximum(covered.sum(axis=1), 1)))[:, None])

    def _covered(self, periods: np.ndarray | float) -> np.ndarray:
        """How much of each step lies within `periods`."""
        spans = np.broadcast_to(periods, len(self.mean))
        if (spans > self.mean.shape[1]).any():
            raise ValueError(f"{spans.max()} periods, but only {self.mean.shape[1]} are forecast")
        return np.clip(spans[:, None] - np.arange(self.mean.shape[1]), 0.0, 1.0)

    def _tidy(self, quantiles: np.ndarray) -> np.ndarray:
        """A quantile of a count is a count, and none is negative."""
        whole = self.whole.reshape(-1, *[1] * (quantiles.ndim - 1))
        quantiles = np.maximum(quantiles, 0.0)
        return np.where(whole, np.round(quantiles), quantiles)

    def write(self, path: Path) -> None:
        arrays = {
            "mean": self.mean,
            "quantiles": self.quantiles.reshape(-1, self.mean.shape[1] * len(LEVELS)),
            "correlation": self.correlation[:, None],
            "whole": self.whole[:, None].astype(np.int8),
        }
        with replacing(path) as scratch:
            write_arrays(arrays, scratch)

    @classmethod
    def read(cls, path: Path) -> "Distribution":
        arrays = read_arrays(path)
        mean = arrays["mean"]
        quantiles = arrays["quantiles"].reshape(*mean.shape, len(LEVELS))
        return cls(mean, quantiles, arrays["correlation"][:, 0], arrays["whole"][:, 0] > 0)


def interpolation(scores: np.ndarray) -> np.ndarray:
    """The `LEVELS` x scores matrix that reads quantiles at other scores, extending both tails."""
    below = np.clip(np.searchsorted(SCORES, scores) - 1, 0, len(SCORES) - 2)
    along = (scores - SCORES[below]) / (SCORES[below + 1] - SCORES[below])
    matrix = np.zeros((len(SCORES), len(scores)))
    columns = np.arange(len(scores))
    matrix[below, columns] = 1 - along
    matrix[below + 1, columns] = along
    return matrix


def _path_weights(steps: int, correlation: float) -> np.ndarray:
    """The matrix that turns an item's quantiles, step after step, into simulated totals."""
    from scipy.stats import qmc

    draws = ndtri(qmc.Sobol(steps + 1, seed=0).random(_PATHS).clip(1e-6, 1 - 1e-6))
    scores = np.sqrt(correlation) * draws[:, :1] + np.sqrt(1 - correlation) * draws[:, 1:]
    return np.vstack([interpolation(scores[:, step]) for step in range(steps)])
