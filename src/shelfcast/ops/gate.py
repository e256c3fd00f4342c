"""Whether a challenger may become the champion, judged on the audit window."""

import logging
from datetime import date
from typing import Literal

import numpy as np
from pydantic import BaseModel

from shelfcast.backtest import INCUMBENT, SELECTED, Backtest, CheckedForecast
from shelfcast.errors import ShelfcastError
from shelfcast.evaluate.metrics import selection_metric
from shelfcast.panel import Panel
from shelfcast.recipe import Recipe
from shelfcast.select.decision import as_checked
from shelfcast.serving.forecaster import fit_and_predict
from shelfcast.settings import Settings
from shelfcast.util.cache import Cache

log = logging.getLogger(__name__)

Contender = Literal["challenger", "champion", "incumbent"]


class Verdict(BaseModel):
    winner: Contender
    """Whose recipe makes this week's forecast."""
    reason: str
    routine: bool = True
    """A tested challenger won a fair contest, so the reason needs no attention."""
    metric: str
    tolerance: float
    audit_origin: date
    losses: dict[Contender, float]
    """Of those that could be scored."""

    @property
    def promoted(self) -> bool:
        return self.winner == "challenger"


def judge(
    audit: Backtest, history: Panel, champion: Recipe | None, settings: Settings, cache: Cache
) -> Verdict:
    """`history` ends at the audit origin, where the champion's recipe is fitted again."""
    origin = history.future_dates(1)[0].date()
    rivals: dict[Contender, CheckedForecast] = {
        "challenger": audit.models[SELECTED],
        "incumbent": audit.models[INCUMBENT],
    }
    aside = ""
    if champion and len(audit.tags):
        try:
            recipe = champion.as_at(origin)
            rivals["champion"] = _refitted(recipe, audit, history, settings, cache)
            if recipe.saw(origin):
                aside = " The champion's weights were chosen on these periods, which favours it."
        except ShelfcastError as error:
            aside = f" The champion could not compete: {error}"
    common = np.logical_and.reduce([forecasts.ran for forecasts in rivals.values()])
    truth, metric = audit.credible.take(common), selection_metric(settings.select)
    scored = {
        name: metric.loss(truth, metric.input_from(forecasts.take(common), truth.tags))
        for name, forecasts in rivals.items()
    }
    losses = {name: loss for name, loss in scored.items() if np.isfinite(loss)}
    winner, reason = _decide(losses, settings)
    return Verdict(
        winner=winner,
        reason=reason + aside,
        routine=winner == "challenger" and winner in losses and not aside,
        metric=settings.select.metric,
        tolerance=settings.gate.tolerance,
        audit_origin=origin,
        losses=losses,
    )


def _decide(losses: dict[Contender, float], settings: Settings) -> tuple[Contender, str]:
    metric, tolerance = settings.select.metric, settings.gate.tolerance
    if "challenger" not in losses:
        return "challenger", f"The audit window gives no {metric}, so the challenger goes untested."
    figures = ", ".join(f"{name} {loss:.4g}" for name, loss in losses.items())
    best = min(losses, key=losses.__getitem__)
    if losses["challenger"] <= losses[best] * (1 + tolerance) + 1e-12:
        return "challenger", f"The challenger passed ({metric}: {figures})."
    return (
        best,
        f"The challenger is over {tolerance:.0%} worse than the {best} ({metric}: {figures}).",
    )


def _refitted(
    recipe: Recipe, audit: Backtest, history: Panel, settings: Settings, cache: Cache
) -> CheckedForecast:
    if (period := recipe.settings["period"]) != settings.period:
        raise ShelfcastError(f"it forecasts by {period}.")
    prediction = fit_and_predict(recipe, history, cache, horizon=settings.horizon)
    rows = prediction.items.index.get_indexer(audit.tags["item"])
    covered = np.flatnonzero(rows >= 0)
    return as_checked(prediction.distribution.take(rows[covered])).spread(covered, len(rows))
