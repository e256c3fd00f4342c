"""The cards on the replay of the stock policy."""

import numpy as np

from shelfcast.plan.simulation import COLUMNS, COST_COLUMNS, NAMES, Curves, Measure, Policy
from shelfcast.report import cards
from shelfcast.report.cards import CardTable, Chart, View, axis, line, numbers
from shelfcast.report.wording import figure

_POLICIES: dict[Policy, tuple[str, str]] = {
    "shelfcast": ("Shelfcast", cards.OURS),
    "incumbent": ("Incumbent with normal safety stock", cards.THEIRS),
}
_BY_FILL_RATE: dict[Policy, tuple[str, str]] = {"fill_rate": (NAMES["fill_rate"], cards.OTHERS[0])}
_HOVER = "Target %{text}<br>Fill rate %{y}<br>Stock %{x:,.0f}<extra></extra>"
_SHARE = {"tickformat": ".0%", "hoverformat": ".1%"}


def service_cards(curves: Curves) -> list[Chart | CardTable]:
    views = [_against_stock(curves, "stock", "Average stock in units")]
    if not np.isnan(curves.planned("shelfcast").stock_value):
        views.append(_against_stock(curves, "stock_value", "Average stock by value"))
    return [
        Chart(
            "service",
            "Service against stock",
            "Each point is a target, and the rings are the plan's own. Up and left is better.",
            views,
        ),
        Chart(
            "achieved",
            "Achieved against target",
            "The share of review cycles with no shortage. Whole units of stock lift slow items "
            "above low targets.",
            [_against_target(curves)],
        ),
        _rivals(curves),
    ]


def _rivals(curves: Curves) -> CardTable:
    points = curves.rivalry()
    columns = {
        name: (title.capitalize(), form)
        for name, (title, _, form) in (COLUMNS | COST_COLUMNS).items()
        if not np.isnan(getattr(points[0], name))
    }
    return CardTable(
        "rivals",
        "The plan against simple policies",
        "All met the same demand, under the same lead times, minimums and packs.",
        ["Policy", *(title for title, _ in columns.values())],
        [
            [
                NAMES[p.policy],
                *(figure(getattr(p, name), form) for name, (_, form) in columns.items()),
            ]
            for p in points
        ],
        marks={NAMES["shelfcast"]: "ours", NAMES["incumbent"]: "theirs"},
        wide=True,
    )


def _against_stock(curves: Curves, measure: Measure, title: str) -> View:
    traces = []
    for policy, (name, colour) in (_POLICIES | _BY_FILL_RATE).items():
        ring = {"size": 14, "symbol": "circle-open", "color": colour, "line": {"width": 2}}
        for points, style in (
            (curves.curve(policy), {}),
            (
                [p for p in curves.rivalry() if p.policy == policy],
                {"marker": ring, "showlegend": False},
            ),
        ):
            stock = numbers(getattr(point, measure) for point in points)
            hover = {"text": [f"{point.target:.1%}" for point in points], "hovertemplate": _HOVER}
            traces.append(
                line(name, stock, [p.fill_rate for p in points], colour, **hover, **style)
            )
    return View(traces, {"xaxis": axis(title), "yaxis": axis("Fill rate", **_SHARE)}, title)


def _against_target(curves: Curves) -> View:
    traces = []
    for policy, (name, colour) in _POLICIES.items():
        curve = curves.curve(policy)
        traces.append(
            line(name, [p.target for p in curve], [p.cycle_service for p in curve], colour)
        )
    traces.append(cards.diagonal(curves.curve("shelfcast")[0].target, 1) | {"showlegend": False})
    layout = {"xaxis": axis("Target", **_SHARE), "yaxis": axis("Cycle service level", **_SHARE)}
    return View(traces, layout)
