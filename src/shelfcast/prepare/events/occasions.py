"""The periods that each event touches: its first, all of them, and a few before and after."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shelfcast.panel import Panel

_OFFSETS = {"day": (-1, 1, -2, 2, -3, 3), "week": (-1, 1, -2), "month": ()}
_MARGIN = 4  # periods beyond both ends, from which an event still reaches in


@dataclass(frozen=True, eq=False)
class Occasion:
    """One event at one offset, such as the day before Easter, in all its years."""

    offset: int
    periods: np.ndarray
    applies: np.ndarray
    """Items x `periods`, or a single row that holds for all items."""
    is_general: bool


def occasions(panel: Panel, periods: int) -> list[Occasion]:
    """Those in the first `periods`, the nearest and most often seen first, without doubles."""
    found: dict[bytes, Occasion] = {}
    every = [each for _, rows in panel.events.groupby("name") for each in _of(rows, panel, periods)]
    for each in sorted(every, key=lambda each: (abs(each.offset), -len(each.periods))):
        found.setdefault(each.periods.tobytes() + np.packbits(each.applies).tobytes(), each)
    return list(found.values())


def _of(rows: pd.DataFrame, panel: Panel, periods: int) -> Iterator[Occasion]:
    calendar, everywhere = panel.calendar, (rows["item"] == "").all()
    shape = (1 if everywhere else panel.n_items, periods + 2 * _MARGIN)
    during, starts, ends = np.zeros((3, *shape), dtype=bool)
    for (first, last), same in rows.groupby(["first", "last"]):
        items = slice(None) if (same["item"] == "").any() else panel.codes.isin(same["item"])
        # An event that only spills into a week is not in it.
        spill = pd.Timedelta(days=int(min((last - first).days, calendar.days - 1) // 2))
        days = (first, first + spill, last - spill, last)
        start, low, high, end = (
            int(np.clip(calendar.index(day) + _MARGIN, 0, shape[1] - 1)) for day in days
        )
        during[items, low : high + 1] = starts[items, start] = ends[items, end] = True
    beside = [
        (n, np.roll(starts if n < 0 else ends, n, axis=1) & ~during)
        for n in _OFFSETS[calendar.period]
    ]
    for offset, marked in ((0, during), (0, starts), *beside):
        if len(columns := np.flatnonzero(marked[:, _MARGIN:-_MARGIN].any(axis=0))):
            yield Occasion(offset, columns, marked[:, columns + _MARGIN], bool(everywhere))
