"""The feature builder: what it learns from a panel, and the examples it draws."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shelfcast.models.features.covariates import Effects, Gauge, Reading
from shelfcast.models.features.design import Design, Rows
from shelfcast.models.features.history import History
from shelfcast.models.features.pools import Pool, contributions, groupings, labels_of
from shelfcast.models.features.running import chunks
from shelfcast.models.features.sampling import sample
from shelfcast.panel import Panel

Describe = Callable[[History, Rows], Design]

_MAX_TRAINING_CHUNKS = 4
_SMALL_BUDGET = 8000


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


@dataclass(frozen=True, eq=False)
class Features:
    """Turns panels into designs with the same columns as the panel it was fitted on."""

    effects: Effects
    past: dict[str, Gauge]
    numeric: tuple[str, ...]
    groupings: tuple[str, ...]
    pools: dict[str, Pool]
    seasonal: bool
    """There is an earlier year to compare with."""
    yearly: bool
    """Most of the year has been seen three times."""

    @classmethod
    def fit(cls, panel: Panel) -> "Features":
        names = groupings(panel)
        numeric = [
            name
            for name, column in panel.attributes.items()
            if name != "category" and pd.api.types.is_numeric_dtype(column)
        ]
        return cls(
            effects=Effects.fit(panel, labels_of(panel, names[0])),
            past={name: Gauge.fit(panel.past[name]) for name in sorted(panel.past)},
            numeric=tuple(numeric),
            groupings=names,
            pools={},
            seasonal=panel.n_periods > panel.calendar.year + 2,
            yearly=panel.n_periods >= 2.75 * panel.calendar.year,
        ).on(panel)

    def on(self, panel: Panel) -> "Features":
        """These features with their pools brought up to a panel, ready for any of its items."""
        labels = {name: labels_of(panel, name) for name in self.groupings}
        pools = {name: Pool.empty(labels[name], panel) for name in labels}
        for rows in chunks(panel.n_items, panel.n_periods):
            part = panel.take(rows)
            regular = part.values * np.exp(-self.lift(part, part.n_periods)[1])
            parts = contributions(regular, panel.calendar)
            for name, pool in pools.items():
                pool.add(labels[name][rows], parts)
        pools |= {name: pools[name].backed_by(earlier) for name, earlier in self.pools.items()}
        return replace(self, pools=pools)

    def lift(self, panel: Panel, periods: int) -> tuple[dict[str, Reading], np.ndarray]:
        """The known covariates, and the log of the factor by which they move demand."""
        known = self.effects.read(panel, periods)
        groups = labels_of(panel, self.groupings[0])
        return known, self.effects.log_lift(panel, groups, known, periods)

    def histories(self, panel: Panel, ahead: int) -> Iterator[History]:
        """The panel in pieces that fit in memory, in order."""
        for rows in chunks(panel.n_items, panel.n_periods, ahead):
            yield History(self, panel.take(rows), ahead)

    def examples(
        self, panel: Panel, steps: int, budget: int, seed: int, describe: Describe = History.design
    ) -> Examples:
        """Up to `budget` training rows, for forecasts of up to `steps` periods."""
        rng = np.random.default_rng(seed)
        # Rows that share a target say much the same, so a small panel needs only so many.
        observed = int(np.count_nonzero(~np.isnan(panel.values)))
        budget = min(budget, max(observed * 3 // 2, _SMALL_BUDGET))
        shuffled = rng.permutation(panel.n_items)
        pieces = list(chunks(panel.n_items, panel.n_periods))[:_MAX_TRAINING_CHUNKS]
        drawn, designs, weights = [], [], []
        for piece in pieces:
            items = np.sort(shuffled[piece])
            history = History(self, panel.take(items))
            share = budget * len(piece) // sum(map(len, pieces))
            rows, weight = sample(history, steps, max(share, 1), rng)
            drawn.append(rows._replace(item=items[rows.item]))
            designs.append(describe(history, rows))
            weights.append(weight)
        rows = Rows(*map(np.concatenate, zip(*drawn, strict=True)))
        actual = panel.values[rows.item, rows.target]
        return Examples(rows, Design.join(designs), actual, np.concatenate(weights))
