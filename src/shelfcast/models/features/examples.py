"""The training rows that are drawn from a panel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shelfcast.models.features.columns import design_of
from shelfcast.models.features.design import Design, Rows
from shelfcast.models.features.history import History
from shelfcast.models.features.learned import Features
from shelfcast.models.features.running import chunks
from shelfcast.models.features.sampling import sample
from shelfcast.panel import Panel

Describe = Callable[[History, Rows], Design]
_MAX_TRAINING_CHUNKS = 4
_SMALL_BUDGET = 8000
_ROWS_AN_ITEM, _ROWS_FOR_FEW_ITEMS = 200, 40_000


@dataclass(frozen=True, eq=False)
class Examples:
    """Rows to learn from."""

    rows: Rows
    design: Design
    actual: np.ndarray
    weight: np.ndarray

    def __len__(self) -> int:
        return len(self.actual)

    @property
    def ratio(self) -> np.ndarray:
        """Demand over the scale."""
        return self.design.capped(self.actual[:, None])[:, 0] / self.design.scale


def draw_examples(
    features: Features,
    panel: Panel,
    steps: int,
    budget: int,
    seed: int,
    describe: Describe = design_of,
) -> Examples:
    """Up to `budget` training rows, for forecasts of up to `steps` periods."""
    rng = np.random.default_rng(seed)
    # Rows that share a target say much the same, so a small panel needs only so many.
    observed = int(np.count_nonzero(~np.isnan(panel.values)))
    budget = min(budget, max(observed * 3 // 2, _SMALL_BUDGET))
    # So do the rows of a few long series.
    budget = min(budget, max(_ROWS_AN_ITEM * panel.n_items, _ROWS_FOR_FEW_ITEMS))
    shuffled = rng.permutation(panel.n_items)
    pieces = list(chunks(panel.n_items, panel.n_periods))[:_MAX_TRAINING_CHUNKS]
    drawn, designs, weights = [], [], []
    for piece in pieces:
        items = np.sort(shuffled[piece])
        history = History(features, panel.take(items))
        share = budget * len(piece) // sum(map(len, pieces))
        rows, weight = sample(history, steps, max(share, 1), rng)
        drawn.append(rows._replace(item=items[rows.item]))
        designs.append(describe(history, rows))
        weights.append(weight)
    rows = Rows(*map(np.concatenate, zip(*drawn, strict=True)))
    actual = panel.values[rows.item, rows.target]
    return Examples(rows, Design.join(designs), actual, np.concatenate(weights))
