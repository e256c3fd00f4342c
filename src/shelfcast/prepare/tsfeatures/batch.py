"""Items of mixed lengths as one array, and arithmetic that ignores its padding.

Every function in this package takes `series`: a row an item, starting in column 0 and padded with
NaN after its end. What is undefined for a row comes out as NaN, without a warning.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shelfcast.calendar import Calendar
from shelfcast.panel import Panel
from shelfcast.util import parallel
from shelfcast.util.arrays import bridged, ratio

Columns = dict[str, np.ndarray]

# Wide enough to hide NumPy's cost per call, small enough to stay in the cache.
_MAX_ROWS = 500
_MAX_CELLS = 200_000
# Under this many values, starting workers takes longer than the work.
_PARALLEL_FROM = 200_000
# A variance this small, in a series scaled to variance 1, is rounding error.
NEGLIGIBLE = 1e-20


@dataclass(frozen=True, eq=False)
class SeriesBatch:
    """Standardised series, and the period of the calendar in which each starts."""

    series: np.ndarray
    starts: np.ndarray
    calendar: Calendar


def tabulate(panel: Panel, measure: Callable[[SeriesBatch], Columns], label: str) -> pd.DataFrame:
    """The columns that `measure` gives, for all items. Items of like length share a batch."""
    order = np.argsort(-panel.age, kind="stable")
    groups = []
    while len(order):
        size = np.clip(_MAX_CELLS // max(panel.age[order[0]], 1), 1, _MAX_ROWS)
        groups.append(order[:size])
        order = order[size:]
    groups = groups or [order]
    batches = [_batch(panel.values[rows], panel.calendar) for rows in groups]
    if panel.age.sum() < _PARALLEL_FROM:
        results = [measure(batch) for batch in batches]
    else:
        results = parallel.run(measure, batches, label)
    tables = [pd.DataFrame(part, index=rows) for part, rows in zip(results, groups, strict=True)]
    return pd.concat(tables).sort_index().set_axis(panel.codes)


def observed_span(values: np.ndarray) -> tuple[int, np.ndarray]:
    """Where one item's observations start, and their whole span with gaps interpolated."""
    seen = np.flatnonzero(~np.isnan(values))
    if not len(seen):
        return 0, np.empty(0)
    return int(seen[0]), bridged(values[seen[0] : seen[-1] + 1])


def standardised(span: np.ndarray) -> np.ndarray:
    """One item's span with mean 0 and variance 1; all zeros if it does not vary."""
    if not len(span) or np.ptp(span) <= 1e-12 * np.abs(span).max():
        return np.zeros(len(span))
    return (span - span.mean()) / span.std(ddof=1)


def lengths(series: np.ndarray) -> np.ndarray:
    return np.sum(~np.isnan(series), axis=-1)


def mean(series: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(series, axis=-1), lengths(series))


def centred(series: np.ndarray) -> np.ndarray:
    return series - mean(series)[..., None]


def variance(series: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(centred(series) ** 2, axis=-1), lengths(series) - 1)


def zero_padded(series: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(series), 0.0, series)


def _batch(values: np.ndarray, calendar: Calendar) -> SeriesBatch:
    spans = [observed_span(row) for row in values]
    # At least three columns, so that a second difference still has one.
    series = np.full((len(spans), max([3, *(len(span) for _, span in spans)])), np.nan)
    for row, (_, span) in zip(series, spans, strict=True):
        row[: len(span)] = standardised(span)
    return SeriesBatch(series, np.array([start for start, _ in spans], dtype=int), calendar)
