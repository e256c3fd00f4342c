"""The training data at one origin: everything that was known by then."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shelfcast.panel import Panel
from shelfcast.prepare.spikes import repair
from shelfcast.prepare.tags import tag
from shelfcast.settings import Settings
from shelfcast.util.cache import Cache

FEATURE_PREFIX = "feature:"


@dataclass(frozen=True, eq=False)
class TrainingData:
    """The items launched before an origin. `rows` are their positions in the whole panel."""

    rows: np.ndarray
    panel: Panel
    tags: pd.DataFrame

    def take(self, rows: np.ndarray) -> "TrainingData":
        return TrainingData(self.rows[rows], self.panel.take(rows), self.tags.iloc[rows])


def training_data(panel: Panel, origin: int, ahead: int, settings: Settings) -> TrainingData:
    """Cut a panel at an origin and tag it. Items that launch later leave no trace."""
    training = panel.until(origin, ahead)
    rows = np.flatnonzero(training.age > 0)
    if len(rows) < training.n_items:
        training = training.take(rows)
    return TrainingData(rows, training, tag(training, settings.tags))


def with_repair(
    raw: TrainingData, segments: Collection[str], settings: Settings, cache: Cache
) -> tuple[TrainingData, pd.DataFrame]:
    """Repair the items of some segments, and list the moves. Tags still describe the raw sales."""
    chosen = raw.tags["demand_type"].isin(list(segments)).to_numpy()
    repaired = repair(raw.panel.take(chosen), settings.repair, cache)
    if repaired.moves.empty:
        return raw, repaired.moves
    values = raw.panel.values.copy()
    values[chosen] = repaired.values
    return replace(raw, panel=raw.panel.with_values(values)), repaired.moves


def with_features(raw: TrainingData) -> TrainingData:
    """Add the meta-learner's features to the tags."""
    if not raw.panel.n_items:
        return raw
    from shelfcast.prepare.tsfeatures import features

    return replace(raw, tags=raw.tags.join(features(raw.panel).add_prefix(FEATURE_PREFIX)))
