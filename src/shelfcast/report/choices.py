"""The reviewer's cards on what the items are like, and which models and settings suit them."""

import numpy as np
import pandas as pd

from shelfcast.model import SEGMENTS
from shelfcast.report import cards
from shelfcast.report.cards import CardTable, Chart, Spec, View, axis, labels, line, numbers
from shelfcast.report.findings import Findings
from shelfcast.report.wording import counted, figure
from shelfcast.util.arrays import seeded_subset

_MOST_POINTS = 2000
_MOST_FEATURES = 12
_SHADES = [[0, "#f4faf9"], [1, "#3fb3a6"]]
_TRAITS = {"demand_type": "demand type", "stationary": "stationarity"}


def choice_cards(findings: Findings) -> list[Chart | CardTable]:
    makers = (_demand_map, _strategies, _wins, _weights, _hyperparameters, _importance)
    return [card for make in makers if (card := make(findings))]


def _demand_map(findings: Findings) -> Chart | None:
    items, limits = findings.items, findings.settings.tags
    sold = items[np.isfinite(items["adi"])]
    if sold.empty:
        return None
    shown = sold.iloc[seeded_subset(len(sold), _MOST_POINTS)]
    counts = items["demand_type"].value_counts()
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": f"{segment} {counts[segment]:,}",
            "x": numbers(own["adi"]),
            "y": numbers(own["cv2"]),
            "text": labels(own.index),
            "customdata": own.index.tolist(),
            "hovertemplate": "%{text}<br>ADI %{x:.2f}, CV² %{y:.2f}<extra></extra>",
            "marker": {"size": 6, "opacity": 0.55, "color": cards.SEGMENT_COLOURS[segment]},
        }
        for segment in SEGMENTS
        if len(own := shown[shown["demand_type"] == segment])
    ]
    rule = {"type": "line", "line": {"color": cards.FAINT, "width": 1, "dash": "dash"}}
    adi, cv2 = limits.adi_limit, limits.cv2_limit
    layout = {
        "xaxis": axis("Periods between sales (ADI)", type="log", tickvals=[1, 2, 5, 10, 20, 50]),
        "yaxis": axis("Variation of sizes (CV²)", rangemode="tozero"),
        "shapes": [
            {**rule, "x0": adi, "x1": adi, "y0": 0, "y1": 1, "yref": "paper"},
            {**rule, "y0": cv2, "y1": cv2, "x0": 0, "x1": 1, "xref": "paper"},
        ],
    }
    about = "How often each item sells, and how much its sales vary. Click a point to open it."
    if len(shown) < len(sold):
        about += f" This is a sample of {len(shown):,}."
    if unsold := len(items) - len(sold):
        about += f" It leaves out {counted(unsold, 'item')} with no sale."
    return Chart("demand-map", "Demand types", about, [View(traces, layout)])


def _strategies(findings: Findings) -> CardTable | None:
    table = findings.tables["strategies"].dropna(subset="audit")
    if table.empty:
        return None
    table = table.dropna(axis=1, how="all")
    columns = [name for name in ("validation", "audit") if name in table]
    return CardTable(
        "strategies",
        "Ways to combine the models",
        f"{findings.metric.upper()} of each strategy. The marked one was used, and the audit had "
        "no say in that.",
        ["Strategy", *map(str.capitalize, columns)],
        [[r["strategy"], *(figure(r[c], ".3f") for c in columns)] for _, r in table.iterrows()],
        marks=dict.fromkeys(table.loc[table["chosen"], "strategy"], "ours"),
    )


def _wins(findings: Findings) -> Chart | None:
    scores = findings.tables["by_demand_type"]
    about = "The share of each type's items on which a model had the lowest audit error."
    return _shares("wins", "Wins by demand type", about, scores[scores["wins"] > 0], "wins")


def _weights(findings: Findings) -> Chart | None:
    about = "Each model's share in the challenger's forecast, before any adjustment by item."
    weights = findings.tables["weights"]
    used = weights[weights["demand_type"].isin(findings.items["demand_type"].unique())]
    return _shares("weights", "Weights", about, used, "weight")


def _shares(key: str, title: str, about: str, rows: pd.DataFrame, column: str) -> Chart | None:
    """A heat map of models by demand type, each type's column summing to one."""
    if rows.empty:
        return None
    grid = rows.pivot_table(column, "model", "demand_type", "sum")
    grid = grid[[segment for segment in SEGMENTS if segment in grid]]
    grid = grid / grid.sum()
    grid = grid.loc[grid.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    heat = {
        "type": "heatmap",
        "x": list(grid.columns),
        "y": labels(grid.index),
        "z": [numbers(row) for row in grid.fillna(0.0).to_numpy()],
        "text": [[f"{v:.0%}" if v >= 0.005 else "" for v in row] for row in grid.to_numpy()],
        "texttemplate": "%{text}",
        "textfont": {"color": cards.INK, "size": 12},
        "hovertemplate": "%{y}, %{x}: %{z:.1%}<extra></extra>",
        "colorscale": _SHADES,
        "zmin": 0,
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
    }
    layout = {
        "xaxis": axis(side="top", showline=False),
        "yaxis": cards.named_rows(grid.index) | {"showgrid": False},
    }
    return Chart(key, title, about, [View([heat], layout)], cards.rows_height(len(grid)))


def _hyperparameters(findings: Findings) -> Chart | None:
    wins = findings.tables["winning_hyperparameters"]
    views = [
        _density(own, f"{model}: {name}, by {_TRAITS.get(str(trait), 'autocorrelation')}")
        for (model, name, trait), own in wins.sort_values(
            "trait", key=lambda traits: traits != "demand_type", kind="stable"
        ).groupby(["model", "hyperparameter", "trait"], sort=False)
        if own["value"].nunique() > 1
    ]
    about = "The share of items that each value tried in the search was best for."
    return Chart("hyperparameters", "Hyperparameter densities", about, views) if views else None


def _density(wins: pd.DataFrame, label: str) -> View:
    numeric = pd.to_numeric(wins["value"], errors="coerce")
    continuous = bool(numeric.notna().all()) and numeric.nunique() > 2
    wins = wins.assign(value=numeric if continuous else wins["value"].astype(str))
    grid = wins.pivot_table("wins", "value", "group", "sum").fillna(0)
    traces: list[Spec] = []
    for position, (group, shares) in enumerate((grid / grid.sum()).items()):
        colour = cards.SEGMENT_COLOURS.get(str(group), cards.OTHERS[position % len(cards.OTHERS)])
        name = {"True": "yes", "False": "no"}.get(str(group), str(group))
        if continuous:
            fill = {"fill": "tozeroy", "fillcolor": f"{colour}0c"}
            traces.append(line(name, numbers(grid.index), shares, colour, **fill))
        else:
            bars = {"x": labels(grid.index), "y": numbers(shares), "marker": {"color": colour}}
            traces.append({"type": "bar", "name": name, **bars})
    wide = continuous and numeric.min() > 0 and numeric.max() > 30 * numeric.min()
    scale = "log" if wide else "linear" if continuous else "category"
    layout = {
        "xaxis": axis(labels(wins["hyperparameter"])[0], type=scale),
        "yaxis": axis("Share of items", tickformat=".0%", rangemode="tozero"),
        "showlegend": True,
    }
    return View(traces, layout, label)


def _importance(findings: Findings) -> Chart | None:
    table = findings.tables["feature_importance"]
    table = table[table["importance"] > 0].head(_MOST_FEATURES)
    if table.empty:
        return None
    bars = {
        "type": "bar",
        "orientation": "h",
        "name": "",
        "x": numbers(table["importance"]),
        "y": labels(table["feature"]),
        "marker": {"color": cards.OURS},
    }
    layout = {
        "xaxis": axis("Importance", tickformat=".0%", showgrid=True),
        "yaxis": cards.named_rows(table["feature"]) | {"showgrid": False},
    }
    about = "The features of a series that the meta-learner weighs the models by."
    height = cards.rows_height(len(table))
    return Chart("importance", "FFORMA importance", about, [View([bars], layout)], height)
