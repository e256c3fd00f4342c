"""Everything that was known at one origin, ready for the models."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shelfcast.cache import Cache
from shelfcast.panel import Panel
from shelfcast.prepare.spikes import repair
from shelfcast.prepare.tags import tag
from shelfcast.settings import Settings

FEATURE_PREFIX = "feature:"


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The items launched before an origin. `rows` are their positions in the whole panel."""

    rows: np.ndarray
    panel: Panel
    tags: pd.DataFrame

    def take(self, rows: np.ndarray) -> "Snapshot":
        return Snapshot(self.rows[rows], self.panel.take(rows), self.tags.iloc[rows])


def snapshot(panel: Panel, origin: int, ahead: int, settings: Settings) -> Snapshot:
    """Cut a panel at an origin and tag it. Items that launch later leave no trace."""
    known = panel.until(origin, ahead)
    rows = np.flatnonzero(known.age > 0)
    if len(rows) < known.n_items:
        known = known.take(rows)
    return Snapshot(rows, known, tag(known, settings.tags))


def with_repair(
    raw: Snapshot, segments: Collection[str], settings: Settings, cache: Cache
) -> tuple[Snapshot, pd.DataFrame]:
    """Repair the items of some segments, and list the moves. Tags still describe the raw sales."""
    chosen = raw.tags["demand_type"].isin(list(segments)).to_numpy()
    repaired = repair(raw.panel.take(chosen), settings.repair, cache)
    if repaired.moves.empty:
        return raw, repaired.moves
    values = raw.panel.values.copy()
    values[chosen] = repaired.values
    return replace(raw, panel=raw.panel.with_values(values)), repaired.moves


def with_features(raw: Snapshot) -> Snapshot:
    """Add the meta-learner's features to the tags."""
    if not raw.panel.n_items:
        return raw
    from shelfcast.prepare.tsfeatures import features

    return replace(raw, tags=raw.tags.join(features(raw.panel).add_prefix(FEATURE_PREFIX)))
