"""Adding rows up by item and period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from shelfcast.errors import InputError
from shelfcast.ingest import limits
from shelfcast.ingest.aggregation.lines import Ledger, Lines
from shelfcast.ingest.aggregation.timeline import Timeline, period_of
from shelfcast.ingest.report import AFTER_AS_OF, NO_QUANTITY, PARTIAL, STRAY, Tally, counted
from shelfcast.ingest.table import connect
from shelfcast.ingest.values.dates import as_date, as_day
from shelfcast.settings import Settings

_SUMS = "cell, coalesce(fsum(value), 0) AS total, count(value) AS given, count(*) AS rows"


class Grid:
    """Running sums by item and period. NaN is a row without a value."""

    def __init__(self, n_items: int, n_periods: int) -> None:
        if n_items * n_periods > limits.CELLS:
            raise InputError(
                f"{n_items:,} items x {n_periods:,} periods is more than the limit of "
                f"{limits.CELLS:,}. Check --item-column, choose a longer --period, or export a "
                "shorter history."
            )
        self.total = np.zeros((n_items, n_periods))
        self.given = np.zeros((n_items, n_periods), dtype=np.int32)
        self.rows = np.zeros((n_items, n_periods), dtype=np.int32)
        # One thread, so that fractions are added in the same order every time.
        self._connection: duckdb.DuckDBPyConnection = connect(threads=1)

    def add(self, items: np.ndarray, periods: np.ndarray, values: np.ndarray) -> None:
        """Add the rows that fall inside the grid."""
        width = self.total.shape[1]
        inside = (items >= 0) & (periods >= 0) & (periods < width)
        cells = items[inside].astype(np.int64) * width + periods[inside]
        rows = pa.table({"cell": cells, "value": pa.array(values[inside], from_pandas=True)})
        sums = self._connection.from_arrow(rows).aggregate(_SUMS, "cell").fetchnumpy()
        for name, grid in (("total", self.total), ("given", self.given), ("rows", self.rows)):
            np.add.at(grid.reshape(-1), sums["cell"], sums[name].astype(grid.dtype))

    def mean(self) -> np.ndarray:
        return np.where(self.given > 0, self.total / np.maximum(self.given, 1), np.nan)


@dataclass(frozen=True)
class Sales:
    values: np.ndarray
    rows: np.ndarray
    """The number of rows behind each value."""
    returns: int


def daily_counts(ledger: Ledger) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The days that have a quantity, how many each has, and how many of those are above zero."""
    parts = []
    for lines in ledger.lines:
        quantity, size = lines.quantity.rows(), len(lines.day.values)
        rows = np.bincount(lines.day.positions[~np.isnan(quantity)], minlength=size)
        sold = np.bincount(lines.day.positions[quantity > 0], minlength=size)
        parts.append(pd.DataFrame({"day": lines.day.values, "rows": rows, "sold": sold})[rows > 0])
    if not any(map(len, parts)):
        files = ", ".join(dict.fromkeys(lines.scan.name for lines in ledger.lines)) or "The input"
        raise InputError(f"{files} holds no quantity. Check the export, and --quantity-column.")
    counts = pd.concat(parts).groupby("day").sum()
    return counts.index.to_numpy(np.int64), counts["rows"].to_numpy(), counts["sold"].to_numpy()


def periods(lines: Lines, timeline: Timeline) -> np.ndarray:
    return lines.day.mapped(period_of(lines.day.values, timeline.calendar)).rows()


def split_history(
    ledger: Ledger, timeline: Timeline, settings: Settings, tally: Tally
) -> tuple[Ledger, list[Lines]]:
    """The rows up to the last covered day with the items they name, and the later rows.

    Later rows matter only for covariates that are known ahead. All rows outside the whole
    periods are counted as set aside.
    """
    as_of = np.inf if settings.as_of is None else as_day(settings.as_of)
    history, later = [], []
    present = np.zeros(len(ledger.keys), dtype=bool)
    while ledger.lines:
        lines = ledger.lines.pop(0)
        day, period = lines.day.rows(), periods(lines, timeline)
        empty, late = np.isnan(lines.quantity.rows()), day > as_of
        stray = ~late & ~empty & ((day < timeline.first_day) | (day > timeline.last_sale))
        outside = ~late & ~stray & ((period < 0) | (period >= timeline.n_periods))
        tally.reject(lines.scan.name, STRAY, int(stray.sum()), _listed(lines, stray, ledger))
        tally.set_aside[AFTER_AS_OF] += int(late.sum())
        tally.set_aside[PARTIAL] += int((outside & ~empty).sum())
        tally.set_aside[NO_QUANTITY] += int((outside & empty).sum())
        ahead = late | (outside & empty & (period >= 0))
        history.append(lines.take(~(ahead | stray | (outside & empty))))
        present[history[-1].item.rows()] = True
        if settings.data.known and ahead.any():
            later.append(lines.take(ahead))
    kept = replace(ledger, lines=renumbered(history, present), keys=ledger.keys[present])
    return kept, renumbered(later, present)


def _listed(lines: Lines, mask: np.ndarray, ledger: Ledger) -> Iterator[tuple[int, str]]:
    chosen = lines.take(mask)
    columns = (chosen.item.rows(), chosen.day.rows(), chosen.quantity.rows())
    for number, item, day, quantity in zip(chosen.numbers, *columns, strict=True):
        yield number, f"{ledger.keys.index[item]} | {as_date(day)} | {quantity:g}"


def renumbered(parts: list[Lines], kept: np.ndarray) -> list[Lines]:
    """The rows of the kept items, which are numbered afresh."""
    if kept.all():
        return parts
    # The extra entry is for values that no row has any more, which are numbered -1 already.
    numbers = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)
    parts = [replace(part, item=part.item.mapped(numbers[part.item.values])) for part in parts]
    return [lines.take(lines.item.rows() >= 0) for lines in parts]


def add_up(ledger: Ledger, timeline: Timeline, settings: Settings, tally: Tally) -> Sales:
    grid = Grid(len(ledger.keys), timeline.n_periods)
    launch = np.full(len(ledger.keys), timeline.n_periods)
    returns = 0
    for lines in ledger.lines:
        item, period, quantity = lines.item.rows(), periods(lines, timeline), lines.quantity.rows()
        grid.add(item, period, quantity)
        given = ~np.isnan(quantity)
        np.minimum.at(launch, item[given], period[given])
        returns += int(((quantity < 0) & (period >= 0) & (period < timeline.n_periods)).sum())
    values = grid.total
    # 0.1 + 0.2 - 0.3 is no demand, not a very small one.
    values[(grid.given > 1) & (np.abs(values) < 1e-9)] = 0
    if returns:
        floored, unit = int((values < 0).sum()), timeline.calendar.period
        tally.notice(
            f"Returns were netted inside their {unit}: {counted(returns, 'row')}"
            + (f"; {counted(floored, 'negative total')} became 0." if floored else ".")
        )
    np.maximum(values, 0, out=values)
    if empty := int(grid.rows.sum() - grid.given.sum()):
        meaning = "zero"
        if settings.data.empty_cells == "unobserved":
            values[(grid.rows > 0) & (grid.given == 0)] = np.nan
            meaning = "unobserved; if they mean zero, add --set data.empty_cells=zero"
        tally.notice(f"Empty quantities ({counted(empty, 'cell')}) count as {meaning}.")
    if (unread := _only_unread(ledger, grid, timeline)).any():
        values[unread] = np.nan
        cells = counted(int(unread.sum()), f"item-{timeline.calendar.period}")
        tally.notice(f"With no quantity but an unreadable one, and so unobserved: {cells}.")
    values[np.arange(timeline.n_periods) < launch[:, None]] = np.nan
    return Sales(values, grid.rows, returns)


def _only_unread(ledger: Ledger, grid: Grid, timeline: Timeline) -> np.ndarray:
    """Where something was sold, but no row says how much."""
    unread = np.zeros(grid.given.shape, dtype=bool)
    if ledger.unread:
        codes, days = zip(*ledger.unread, strict=True)
        item = ledger.keys.index.get_indexer(codes)
        period = period_of(np.array(days), timeline.calendar)
        inside = (item >= 0) & (period >= 0) & (period < timeline.n_periods)
        unread[item[inside], period[inside]] = True
    return unread & (grid.given == 0)
