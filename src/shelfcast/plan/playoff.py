"""The plan, the same policy at other targets, and its rivals, played through past periods."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from shelfcast.distribution import Distribution
from shelfcast.errors import InputError
from shelfcast.panel import Panel
from shelfcast.plan.orders import decide
from shelfcast.plan.replay import Market, Shelves, fully_observed, replay, score, warmed_up
from shelfcast.plan.rivals import tuned_rivals
from shelfcast.plan.simulation import NAMES, Curves, Point, Policy
from shelfcast.plan.terms import Terms
from shelfcast.plan.textbook import textbook_levels

SERVICE_LEVELS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.999)
FILL_RATES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99)

Review = tuple[int, np.ndarray, Distribution]
"""A period of the replay, the items that were forecast then, and their forecast."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """One policy's net stock. Without a `target`, it follows the plan's own terms."""

    policy: Policy
    target: float | None
    net: np.ndarray


@dataclass(frozen=True, eq=False)
class Playoff:
    """Every policy's outcome in one market. The masks are items x periods."""

    market: Market
    outcomes: list[Outcome]
    warm: np.ndarray
    scored: np.ndarray
    rivals: list[str]
    """What each rival is, in words."""

    @classmethod
    def of(
        cls, market: Market, panel: Panel, reviews: Iterable[Review], incumbent: str
    ) -> "Playoff":
        """The market's periods are the panel's last."""
        outcomes = play_plan(market, reviews)
        warm = warmed_up(market, outcomes[0].net)
        if not (scored := warm & fully_observed(market)).any():
            raise InputError(
                "The replay has no observed period to score. Raise plan.replay.periods."
            )
        outcomes += play_incumbent(market, panel, incumbent)
        rivals = [f"The incumbent is {incumbent} plus a normal safety stock."]
        for policy, about, levels in tuned_rivals(panel, market):
            outcomes.append(Outcome(policy, None, replay(market, levels)))
            rivals.append(f"{NAMES[policy]}, as tuned before the replay: {about}.")
        return cls(market, outcomes, warm, scored, rivals)

    def curves(self, scored: np.ndarray) -> Curves:
        terms, points = self.market.terms, []
        for each in self.outcomes:
            own = terms["service_level"] if each.policy == "incumbent" else terms.target
            target = each.target or round(np.average(own, weights=scored.sum(axis=1)), 6)
            figures = score(self.market, each.net, scored)
            points.append(
                Point(policy=each.policy, target=target, planned=not each.target, **figures)
            )
        return Curves(points=points)


def play_plan(market: Market, reviews: Iterable[Review]) -> list[Outcome]:
    """At each review, `decide` orders from that day's forecast and stock. The plan comes first."""
    terms = market.terms
    cases: dict[tuple[Policy, float | None], Terms] = {("shelfcast", None): terms}
    cases |= {("shelfcast", each): terms.aiming_at(service_level=each) for each in SERVICE_LEVELS}
    cases |= {("fill_rate", each): terms.aiming_at(fill_rate=each) for each in FILL_RATES}
    shelves = [Shelves(market) for _ in cases]
    for period, rows, forecast in reviews:
        for own in shelves:
            own.sell_until(period)
        now = [
            (t.take(rows), own.stock(rows)) for t, own in zip(cases.values(), shelves, strict=True)
        ]
        for own, orders in zip(shelves, decide(forecast, now), strict=True):
            own.order(rows, orders.quantity, np.maximum(orders.need, 0.0))
    for own in shelves:
        own.sell_until(market.demand.shape[1])
    return [Outcome(*case, own.net) for case, own in zip(cases, shelves, strict=True)]


def play_incumbent(market: Market, panel: Panel, incumbent: str) -> list[Outcome]:
    """The incumbent forecast with a normal safety stock, at each service level and the plan's."""
    terms, start = market.terms, panel.n_periods - market.demand.shape[1]
    targets = np.column_stack([np.tile(SERVICE_LEVELS, (panel.n_items, 1)), terms["service_level"]])
    levels = np.full((targets.shape[1], *market.demand.shape), np.nan)
    for origin in range(start, panel.n_periods, terms.review):
        history = panel.until(origin)
        # An order that cannot arrive before the end changes nothing.
        rows = np.flatnonzero((history.age > 0) & (origin + market.lead_time < panel.n_periods))
        if len(rows):
            found = textbook_levels(history.take(rows), incumbent, terms.cover[rows], targets[rows])
            levels[:, rows, origin - start] = found.T
    return [
        Outcome("incumbent", target, replay(market, own))
        for target, own in zip((*SERVICE_LEVELS, None), levels, strict=True)
    ]
