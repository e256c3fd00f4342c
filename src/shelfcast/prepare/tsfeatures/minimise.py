"""A small optimiser that fits every row's parameters in the same array operations."""

from collections.abc import Callable
from itertools import product

import numpy as np

Loss = Callable[[np.ndarray], np.ndarray]
"""From points (parameters x candidates x rows) to their losses (candidates x rows)."""

# A smaller gain may be rounding error, which differs with a batch's padding.
_MIN_GAIN = 1e-10


def minimise(loss: Loss, n_rows: int, grid: tuple[int, ...], steps: int) -> np.ndarray:
    """Each row's best point in the unit box, as parameters x rows.

    Compass search from the best point of a grid: move to a better neighbour, or else halve the
    stride. The number of steps is fixed, so no row's result depends on how the others converge.
    """
    rows = np.arange(n_rows)
    directions = np.hstack([np.eye(len(grid)), -np.eye(len(grid))])[..., None]
    nodes = np.array(list(product(*((np.arange(size) + 0.5) / size for size in grid)))).T
    losses = loss(np.repeat(nodes[..., None], n_rows, axis=2))
    point, lowest = nodes[:, np.argmin(losses, axis=0)], np.min(losses, axis=0)
    stride = np.repeat(0.5 / np.array(grid)[:, None], n_rows, axis=1)
    for _ in range(steps):
        without_incumbent = np.clip(point[:, None] + directions * stride[:, None], 0, 1)
        losses = loss(without_incumbent)
        best = np.argmin(losses, axis=0)
        better = losses[best, rows] < lowest - _MIN_GAIN * np.abs(lowest)
        point = np.where(better, without_incumbent[:, best, rows], point)
        lowest = np.where(better, losses[best, rows], lowest)
        stride = np.where(better, stride, stride / 2)
    return point
