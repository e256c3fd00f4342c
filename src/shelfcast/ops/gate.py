"""Whether a challenger may become the champion, judged on the audit window."""

import logging
from collections.abc import Callable
from datetime import date
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from shelfcast.backtest import INCUMBENT, SELECTED, Backtest, CheckedForecast
from shelfcast.errors import ShelfcastError
from shelfcast.evaluate.metrics import selection_metric
from shelfcast.evaluate.paired import Excess, excess
from shelfcast.panel import Panel
from shelfcast.recipe import Recipe
from shelfcast.select.decision import as_checked
from shelfcast.serving.forecaster import fit_and_predict
from shelfcast.settings import Settings
from shelfcast.util.cache import Cache

log = logging.getLogger(__name__)

Contender = Literal["challenger", "champion", "incumbent"]


_SURELY_WORSE = 0.995
_LIKELY_NO_WORSE = 0.8
_FEWEST_UNITS = 6  # from which a forecast can be found worse


class Verdict(BaseModel):
    winner: Contender
    """Whose recipe makes this week's forecast."""
    decision: Literal["promoted", "rejected", "undecided", "pinned"]
    reason: str
    routine: bool = True
    """The reason needs no attention."""
    metric: str
    tolerance: float
    audit_origin: date | None = None
    losses: dict[Contender, float] = {}
    """Of those that could be scored, with no item's say bounded."""

    @classmethod
    def of(
        cls, winner: Contender, decision: str, reason: str, settings: Settings, **more: Any
    ) -> "Verdict":
        gate = {"metric": settings.select.metric, "tolerance": settings.gate.tolerance}
        return cls.model_validate(
            {"winner": winner, "decision": decision, "reason": reason, **gate, **more}
        )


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
            if (period := champion.settings["period"]) != settings.period:
                raise ShelfcastError(f"it forecasts by {period}.")
            recipe = champion.under(settings).as_at(origin)
            rivals["champion"] = _refitted(recipe, audit, history, cache)
            if recipe.saw(origin):
                aside = " The champion's weights were chosen on these periods, which favours it."
        except ShelfcastError as error:
            aside = f" The champion could not compete: {error}"
    common = np.logical_and.reduce([forecasts.ran for forecasts in rivals.values()])
    truth, metric = audit.credible.take(common), selection_metric(settings.select)
    inputs = {name: metric.input_from(own.take(common), truth.tags) for name, own in rivals.items()}
    losses = {name: metric.loss(truth, forecast) for name, forecast in inputs.items()}
    losses = {name: loss for name, loss in losses.items() if np.isfinite(loss)}

    def behind(name: Contender, other: Contender) -> Excess:
        return excess(metric, truth, inputs[name], inputs[other])

    winner, decision, reason = _decide(list(losses), behind, "champion" in rivals, settings)
    if losses:
        figures = ", ".join(f"{name} {loss:.4g}" for name, loss in losses.items())
        reason += f" ({settings.select.metric}: {figures})"
    routine = decision == "promoted" and winner in losses and not aside
    return Verdict.of(
        winner,
        decision,
        f"{reason}.{aside}",
        settings,
        routine=routine,
        audit_origin=origin,
        losses=losses,
    )


def _decide(
    scored: list[Contender],
    behind: Callable[[Contender, Contender], Excess],
    running: bool,
    settings: Settings,
) -> tuple[Contender, str, str]:
    """Only clear evidence rejects a challenger, and only fair evidence replaces a champion."""
    tolerance = settings.gate.tolerance

    def loses(name: Contender, other: Contender) -> bool:
        if not {name, other} <= set(scored):
            return False
        found = behind(name, other)
        return (
            found.units >= _FEWEST_UNITS
            and found.share > tolerance
            and found.bound(1 - _SURELY_WORSE) > 0
        )

    for rival in ("champion", "incumbent"):
        if loses("challenger", rival):
            stays = running and not loses("champion", "incumbent")
            best: Contender = "champion" if stays else "incumbent"
            return (
                best,
                "rejected",
                f"The challenger is {behind('challenger', rival).share:.0%} worse than the {rival}",
            )
    if running and not (
        "champion" in scored
        and behind("challenger", "champion").bound(_LIKELY_NO_WORSE) <= tolerance
    ):
        return (
            "champion",
            "undecided",
            "There is too little evidence that the challenger is as good",
        )
    if "challenger" not in scored:
        return (
            "challenger",
            "promoted",
            f"The audit window gives no {settings.select.metric}, so the challenger goes untested",
        )
    return "challenger", "promoted", "The challenger passed"


def _refitted(recipe: Recipe, audit: Backtest, history: Panel, cache: Cache) -> CheckedForecast:
    prediction = fit_and_predict(recipe, history, cache)
    rows = prediction.items.index.get_indexer(audit.tags["item"])
    covered = np.flatnonzero(rows >= 0)
    return as_checked(prediction.distribution.take(rows[covered])).spread(covered, len(rows))
