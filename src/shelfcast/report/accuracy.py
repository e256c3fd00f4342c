"""The reviewer's cards on how accurate the forecast and each model were."""

from typing import Any

import pandas as pd

from shelfcast.backtest import INCUMBENT, SELECTED
from shelfcast.evaluate.comparison import ALL
from shelfcast.model import SPARSE
from shelfcast.report import cards
from shelfcast.report.cards import CardTable, Chart, View, axis, labels, line, numbers
from shelfcast.report.findings import Findings
from shelfcast.report.wording import counted, figure, model_name

_RIVALS_SHOWN = 3
_COLOURS = {SELECTED: cards.OURS, INCUMBENT: cards.THEIRS}


def accuracy_cards(findings: Findings) -> list[Chart | CardTable]:
    audited = findings.tables["leaderboard"][findings.metric].notna().any()
    makers = (_leaderboard, _by_step, _calibration, _distribution, _critical_difference)
    found = (make(findings) for make in (*(makers if audited else ()), _realised))
    return [card for card in found if card]


def _leaderboard(findings: Findings) -> CardTable:
    board = findings.tables["leaderboard"]
    board = board.assign(gain=board["gain"] / 100)
    columns = {
        **{name: (name.upper(), ".3f") for name in (findings.metric, "rmsse", "wql")},
        "gain": ("Gain", "+.1%"),
        "bias": ("Bias", "+.1%"),
        "coverage": ("Within 95%", ".1%"),
        "mean_rank": ("Mean rank", ".1f"),
        "items": ("Items", ",.0f"),
        "fallbacks": ("Fallbacks", ",.0f"),
        "seconds": ("Seconds", ",.1f"),
    }
    rows = [
        [model_name(row["model"]), *(figure(row[key], form) for key, (_, form) in columns.items())]
        for _, row in board.iterrows()
    ]
    return CardTable(
        "leaderboard",
        "Leaderboard",
        "Errors on the audit window, which no choice was based on. A model is scored on the items "
        "that it ran on, and its gain is over the incumbent on those same items.",
        ["Model", *(title for title, _ in columns.values())],
        rows,
        marks={model_name(SELECTED): "ours", model_name(INCUMBENT): "theirs"},
        wide=True,
    )


def _by_step(findings: Findings) -> Chart | None:
    errors = findings.tables["error_by_step"].dropna()
    if errors["step"].nunique() < 2:
        return None
    board = findings.tables["leaderboard"]
    rivals = [name for name in board["model"] if name not in _COLOURS][:_RIVALS_SHOWN]
    traces = []
    for name, colour in (dict(zip(rivals, cards.OTHERS, strict=False)) | _COLOURS).items():
        own = errors[errors["model"] == name]
        thin = {"mode": "lines", "line": {"color": colour, "width": 1}} if name in rivals else {}
        traces.append(line(name, own["step"], own["error"], colour, **thin))
    steps = axis(f"{findings.period.capitalize()}s ahead", dtick=-(-errors["step"].max() // 10))
    layout = {"xaxis": steps, "yaxis": axis(findings.metric.upper()), "hovermode": "x unified"}
    about = "How the error changes as the forecast looks further ahead."
    return Chart("error-by-step", "Error by step", about, [View(traces, layout)])


def _calibration(findings: Findings) -> Chart | None:
    table = findings.tables["calibration"].dropna()
    shares = {"tickformat": ".0%", "hoverformat": ".1%", "range": [-0.02, 1.02]}
    layout = {"xaxis": axis("Quantile", **shares), "yaxis": axis("Share of sales", **shares)}
    band = {"fill": "tonexty", "fillcolor": "rgba(15,118,110,.12)"}
    views = [
        View(
            [
                line("Below it", own["level"], own["below"], cards.OTHERS[0]),
                line("At or below it", own["level"], own["at_or_below"], cards.OURS, **band),
                cards.diagonal(0, 1),
            ],
            layout,
            _segment_label(str(segment)),
        )
        for segment, own in table.groupby("demand_type", sort=False)
    ]
    about = "Sales often equal a quantile. Sound quantiles keep the diagonal inside the band."
    return Chart("calibration", "Calibration", about, views) if views else None


def _distribution(findings: Findings) -> Chart | None:
    spread = findings.tables["error_distribution"].dropna().sort_values("p50", kind="stable")
    if spread.empty:
        return None
    parts = {"lowerfence": "p5", "q1": "p25", "median": "p50", "q3": "p75", "upperfence": "p95"}
    boxes = [
        {
            "type": "box",
            "orientation": "h",
            "name": "",
            "y": labels([row["model"]]),
            **{part: numbers([row[column]]) for part, column in parts.items()},
            "line": {"color": _COLOURS.get(row["model"], cards.FAINT), "width": 1.5},
        }
        for _, row in spread.iterrows()
    ]
    layout = {
        "xaxis": axis(f"{findings.metric.upper()} of an item", showgrid=True),
        "yaxis": cards.named_rows(spread["model"]) | {"showgrid": False},
        "showlegend": False,
    }
    about = "Boxes hold the middle half of the items, and whiskers nine in ten."
    height = cards.rows_height(len(spread))
    return Chart("error-distribution", "Error distribution", about, [View(boxes, layout)], height)


def _critical_difference(findings: Findings) -> Chart | None:
    ranks = findings.tables["ranking"]
    if ranks.empty:
        return None
    difference, p_value, items = ranks.iloc[0][["critical_difference", "p_value", "items"]]
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": "Tied with the best" if tied else "Worse",
            "x": numbers(own["mean_rank"]),
            "y": labels(own["model"]),
            "marker": {"size": 8, "color": (colour := cards.OURS if tied else cards.FAINT)},
            "error_x": {"type": "constant", "value": difference / 2, "color": colour, "width": 0},
        }
        for tied, own in ranks.groupby("tied_with_best", sort=False)
    ]
    best = ranks["mean_rank"].min()
    band = {"type": "rect", "x0": best - difference / 2, "x1": best + difference / 2, "y0": 0}
    band |= {"y1": 1, "yref": "paper", "fillcolor": "rgba(15,118,110,.08)", "line": {"width": 0}}
    layout = {
        "xaxis": axis("Mean rank (lower is better)", showgrid=True),
        "yaxis": cards.named_rows(ranks["model"]) | {"showgrid": False},
        "shapes": [band],
    }
    friedman = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    about = (
        f"Models whose bars do not overlap differ at the 5% level. Nemenyi's critical difference "
        f"is {difference:.2f} over {counted(int(items), 'item')}; Friedman's {friedman}."
    )
    if findings.items["demand_type"].isin(list(SPARSE)).any():
        about += " On sparse items, ranks favour forecasts of zero."
    height = cards.rows_height(len(ranks))
    return Chart("ranks", "Critical difference", about, [View(traces, layout)], height)


def _realised(findings: Findings) -> Chart | None:
    if findings.realised.empty:
        return None
    realised = findings.realised.sort_values("origin", kind="stable")
    overall = realised[realised["demand_type"] == ALL]
    views = [
        _realised_view(own, {"rmsse": SELECTED, "incumbent_rmsse": INCUMBENT}, "RMSSE", segment)
        for segment, own in sorted(realised.groupby("demand_type"), key=lambda g: g[0] != ALL)
    ]
    views[1:1] = [
        _realised_view(overall, {"bias": SELECTED}, "Bias", ALL, tickformat="+.0%"),
        _realised_view(overall, {"coverage": SELECTED}, "Coverage", ALL, tickformat=".0%"),
    ]
    about = "Each forecast that was issued, against the sales since. The latest have fewer steps."
    return Chart("realised", "Realised accuracy", about, views)


def _realised_view(
    rows: pd.DataFrame, columns: dict[str, str], title: str, segment: object, **scale: Any
) -> View:
    origins = pd.to_datetime(rows["origin"]).dt.strftime("%Y-%m-%d").tolist()
    traces = [line(name, origins, rows[column], _COLOURS[name]) for column, name in columns.items()]
    # Left to itself, a date axis with one or two points counts hours.
    ticks = {"tickvals": origins[:: len(origins) // 5 + 1], "tickformat": "%-d %b<br>%Y"}
    layout = {
        "xaxis": axis("Issued for", type="date", hoverformat="%-d %b %Y", **ticks),
        "yaxis": axis(title, **scale),
        "hovermode": "x unified",
    }
    return View(traces, layout, f"{title}, {_segment_label(str(segment)).lower()}")


def _segment_label(segment: str) -> str:
    return f"{segment.capitalize()} items"
