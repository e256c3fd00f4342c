"""The two kinds of card in a section: a chart and a table.

Charts are plain plotly.js specifications, since plotly's Python objects are slow to import.
"""

import html
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shelfcast.report.wording import model_name

Spec = dict[str, Any]

OURS, THEIRS, INK, FAINT = "#0f766e", "#c2620e", "#334155", "#a8b3c2"
OTHERS = ("#4f6bd8", "#9333a8", "#64748b", "#be3455", "#0e8fb8")
SEGMENT_COLOURS = {
    "smooth": OURS,
    "erratic": "#4f6bd8",
    "intermittent": THEIRS,
    "lumpy": "#9333a8",
    "new": "#64748b",
}
_ROW_PIXELS = 24


@dataclass(frozen=True)
class View:
    data: list[Spec]
    layout: Spec
    label: str = ""


@dataclass(frozen=True)
class Chart:
    """With several views, the reader picks one from a list."""

    key: str
    title: str
    about: str
    views: list[View]
    height: int = 300
    kind: str = field(default="chart", init=False)


@dataclass(frozen=True)
class CardTable:
    """Cells are text. The first column names the row; `marks` styles rows by that name."""

    key: str
    title: str
    about: str
    header: list[str]
    rows: list[list[str]]
    marks: dict[str, str] = field(default_factory=dict)
    wide: bool = False
    kind: str = field(default="table", init=False)


def numbers(values: Iterable[float]) -> list[float | None]:
    """JSON has no NaN, and a chart needs no more than six digits."""
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]


def labels(names: Iterable[object]) -> list[str]:
    """plotly.js reads tags in its labels, so a user's text is escaped."""
    return [html.escape(model_name(str(name)), quote=False) for name in names]


def line(name: str, x: Iterable[Any], y: Iterable[float], colour: str, **more: Any) -> Spec:
    trace = {"type": "scatter", "mode": "lines+markers", "name": labels([name])[0], "x": list(x)}
    style = {"line": {"color": colour, "width": 2}, "marker": {"size": 6, "color": colour}}
    return {**trace, "y": numbers(y), **style, **more}


def axis(title: str = "", **more: Any) -> Spec:
    return {"title": {"text": title}, **more} if title else more


def named_rows(names: Iterable[object]) -> Spec:
    """A vertical axis with a row for each name, the first on top."""
    order = labels(names)
    return axis(type="category", categoryarray=order, range=[len(order) - 0.5, -0.5], dtick=1)


def rows_height(count: int) -> int:
    return max(90 + _ROW_PIXELS * count, 200)


def diagonal(low: float, high: float) -> Spec:
    style = {"color": FAINT, "width": 1, "dash": "dash"}
    return line(
        "Ideal", [low, high], [low, high], FAINT, mode="lines", line=style, hoverinfo="skip"
    )
