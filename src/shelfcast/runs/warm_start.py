"""What one retrain hands to the next, and the training plan that follows from it."""

from datetime import date
from hashlib import sha256

import pandas as pd
from pydantic import Field

from shelfcast.evaluate.windows import Windows, lay_windows
from shelfcast.panel import Panel
from shelfcast.recipe import Recipe, Tuned
from shelfcast.settings import Settings
from shelfcast.util.stored import Stored


class WarmStart(Stored):
    settings_hash: str
    validation_origins: list[date]
    span: int
    audit_origin: date
    history_hash: str
    """Of the sales up to the end of the last validation window."""
    runs_since_search: int
    repaired: tuple[str, ...]
    tuned: Tuned
    members: list[str]
    """The models in the recipe."""
    search_again: bool = False
    """Set when the forecasts issued have degraded, or the settings have changed."""

    def suits(self, settings: Settings) -> bool:
        return self.settings_hash == _settings_hash(settings)


class TrainingPlan(Stored):
    """How much work a run does."""

    origins: tuple[int, ...]
    span: int
    full: bool
    """Whether it searches, and gives class B the full contest."""
    reason: str
    runs_since_search: int = 0
    repaired: tuple[str, ...] = ()
    last_best: Tuned = Field(default_factory=dict)
    members: list[str] = Field(default_factory=list)

    @property
    def windows(self) -> Windows:
        return Windows(self.origins, self.span)


def plan_training(panel: Panel, settings: Settings, last: WarmStart | None) -> TrainingPlan:
    """Keep the last run's windows and choices while they hold. The audit window always moves on."""
    fresh = lay_windows(
        panel.n_periods, settings.horizon, settings.backtest.windows or 1, panel.calendar.year
    )

    def full(reason: str, last_best: Tuned) -> TrainingPlan:
        return TrainingPlan(
            origins=fresh.origins, span=fresh.span, full=True, reason=reason, last_best=last_best
        )

    if last is None:
        return full("it is the first run", {})
    moved = fresh.audit - panel.calendar.index(pd.Timestamp(last.audit_origin))
    if moved < 0:
        # The last run tuned on periods that this one audits, or has not seen at all.
        return full("the data ends earlier than last time", {})
    origins = [panel.calendar.index(pd.Timestamp(day)) for day in last.validation_origins]
    kept = Windows((*origins, fresh.audit), fresh.span)
    runs = last.runs_since_search + (moved > 0)
    too_old = runs >= settings.policy.full_every or moved > panel.calendar.year // 4
    reasons = {
        "the settings changed": not last.suits(settings),
        "recent forecasts have degraded": last.search_again,
        "a full search is due": too_old or settings.policy.full_every == 1,
        "the history allows other windows": last.span != fresh.span
        or len(kept.origins) != len(fresh.origins),
        "the history changed": min(kept.origins) < 0
        or last.history_hash != _history_hash(panel, kept),
    }
    if reason := next((reason for reason, holds in reasons.items() if holds), None):
        return full(reason, last.tuned)
    return TrainingPlan(
        origins=kept.origins,
        span=kept.span,
        full=False,
        reason="the last search still holds",
        runs_since_search=runs,
        repaired=last.repaired,
        last_best=last.tuned,
        members=last.members,
    )


def warm_start_after(
    panel: Panel, settings: Settings, training_plan: TrainingPlan, recipe: Recipe
) -> WarmStart:
    windows = training_plan.windows
    return WarmStart(
        settings_hash=_settings_hash(settings),
        validation_origins=[panel.calendar.date(origin).date() for origin in windows.validation],
        span=windows.span,
        audit_origin=panel.calendar.date(windows.audit).date(),
        history_hash=_history_hash(panel, windows),
        runs_since_search=training_plan.runs_since_search,
        repaired=recipe.repaired,
        tuned=recipe.tuned,
        members=list(recipe.segments_by_model()),
    )


def _settings_hash(settings: Settings) -> str:
    choices = (settings.models, settings.backtest, settings.search, settings.select)
    return sha256(repr((Recipe.settings_from(settings), choices)).encode()).hexdigest()[:16]


def _history_hash(panel: Panel, windows: Windows) -> str:
    """Of sales alone: a new price in the item master is no reason to search again."""
    known = panel.until(max((origin + windows.span for origin in windows.validation), default=0))
    launched = known.take(known.age > 0)
    return Panel(launched.values, launched.calendar, launched.items[[]]).fingerprint[:16]
