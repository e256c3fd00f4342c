"""The training data at one origin: everything that was known by then, ready for the models."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from shelfcast.panel import Panel
from shelfcast.prepare.events.closures import closed_days, declared_closed
from shelfcast.prepare.events.effects import event_factors
from shelfcast.prepare.outliers import find_outliers
from shelfcast.prepare.signs import signs_for
from shelfcast.prepare.spikes import repair
from shelfcast.prepare.tags import by_step, tag
from shelfcast.settings import Settings
from shelfcast.util.arrays import as_slice, ratio
from shelfcast.util.cache import Cache

FEATURE_PREFIX = "feature:"

_TELLS_NOTHING = 0.25  # a period that an event lowers this far says little about the others


@dataclass(frozen=True, eq=False)
class TrainingData:
    """The items launched before an origin. `rows` are their positions in the whole panel."""

    rows: np.ndarray
    panel: Panel
    tags: pd.DataFrame
    factors: np.ndarray | None = None
    """Items x steps: what events and closed days do to a forecast from this panel."""
    signs: Mapping[str, int] = field(default_factory=dict)
    """By known covariate, the way in which a rise must move demand."""

    def take(self, rows: np.ndarray) -> "TrainingData":
        factors = None if self.factors is None else self.factors[rows]
        return TrainingData(
            self.rows[rows], self.panel.take(rows), self.tags.iloc[rows], factors, self.signs
        )

    def as_sold(self, whole: Panel) -> "TrainingData":
        """With the raw sales, which the incumbent goes by."""
        sold = whole.values[as_slice(self.rows), : self.panel.n_periods]
        return TrainingData(self.rows, self.panel.with_values(sold), self.tags)


def training_data(
    panel: Panel, origin: int, ahead: int, settings: Settings, *, adjusted: bool = True
) -> TrainingData:
    """Cut a panel at an origin and tag it. Items that launch later leave no trace.

    If `adjusted`, outliers are replaced, and the effects of events and closed days taken out.
    """
    known = panel.until(origin, ahead)
    if adjusted and settings.outliers == "replace":
        known = find_outliers(panel, origin).replaced_in(known)
    rows = np.flatnonzero(known.age > 0)
    if len(rows) < known.n_items:
        known = known.take(rows)
    if not (adjusted and len(rows)):
        return TrainingData(rows, known, tag(known, settings.tags))
    ordinary, factors = _without_events(known, ahead)
    tags = tag(known, settings.tags, ordinary)
    if factors is not None:
        tags = tags.join(by_step(ordinary, tags, factors))
    return TrainingData(rows, ordinary, tags, factors, signs_for(known, settings))


def _without_events(panel: Panel, ahead: int) -> tuple[Panel, np.ndarray | None]:
    """The sales as if every period were an ordinary one, and the factors for the steps ahead."""
    daily, end = panel.calendar.period == "day", panel.n_periods
    is_open = ~declared_closed(panel, end + ahead)
    if not (daily or len(panel.events) or not is_open.all()):
        return panel, None
    if daily:
        as_open = panel.with_values(np.where(is_open[:, :end], panel.values, np.nan))
        is_open &= ~closed_days(as_open, end + ahead)
    factors = is_open * event_factors(
        panel.with_values(np.where(is_open[:, :end], panel.values, np.nan)), end + ahead
    )
    ahead_factors = factors[:, end:].copy()  # a view would keep the whole table alive
    if (factors[:, :end] == 1).all():
        return panel, ahead_factors
    values = ratio(panel.values, factors[:, :end], floor=_TELLS_NOTHING)
    # A model needs at least one observation.
    values = np.where(np.isnan(values).all(axis=1, keepdims=True), panel.values, values)
    return panel.with_values(values), ahead_factors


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
