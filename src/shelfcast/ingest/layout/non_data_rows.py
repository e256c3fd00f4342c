"""Telling rows of data from the blank rows, totals, notes and repeated headers among them."""

import re

import numpy as np
import pyarrow.compute as pc

from shelfcast.ingest import names
from shelfcast.ingest.layout.columns import Layout
from shelfcast.ingest.report import BAD_FIELDS, BLANK, HEADER, NOTE, TOTAL
from shelfcast.ingest.table import Batch, Coded, Table, is_text, matches, texts, whole
from shelfcast.ingest.values.dates import is_date
from shelfcast.ingest.values.numbers import is_number

# How many rows at either end of a table may be notes. More than that is damage.
_EDGE = 5
_TOTAL_HINT = "(?i)tota|sum|som|gesamt|ergebnis"


def rows_of_data(table: Table, batch: Batch, layout: Layout, first: bool, last: bool) -> Batch:
    """The batch without the other rows, which are counted in the table's tally."""
    count = len(batch.cells)
    suspects = _suspects(batch, layout)
    if not len(suspects):
        return batch
    taken = [Coded.of(column.take(suspects)) for column in batch.cells.columns]
    spelled = [np.array(texts(c.values).to_pylist(), dtype=object)[c.positions] for c in taken]
    blank = np.all([column == "" for column in spelled], axis=0)
    keep = np.ones(count, dtype=bool)
    keep[suspects[blank]] = False
    table.tally.set_aside[BLANK] += int(blank.sum())

    rows = {
        int(suspects[i]): {name: c[i] for name, c in zip(table.columns, spelled, strict=True)}
        for i in np.flatnonzero(~blank)
    }
    filled = np.flatnonzero(keep).tolist()
    ends = [filled[:_EDGE] if first else [], filled[: -_EDGE - 1 : -1] if last else []]
    top, bottom = (_until_data(end, rows, layout) for end in ends)
    damaged = []
    for row, cells in rows.items():
        reason = _reason(cells, layout, row in top, row in bottom)
        fields = batch.ragged.get(row)
        if reason is None and fields is not None:
            reason = _misfit(fields, table, layout)
        if reason:
            keep[row] = False
            text = (table.separator or " | ").join(fields or cells.values())
            listed = [(batch.lines[row], text)] if reason in (NOTE, BAD_FIELDS) else []
            table.tally.reject(table.name, reason, 1, listed)
            damaged += [row] * (reason == BAD_FIELDS)
    if damaged:
        table.damaged.append(Batch(batch.cells.take(damaged), batch.lines[damaged]))
    table.tally.rows_read += count - int(keep.sum())
    return batch if keep.all() else Batch(batch.cells.filter(keep), batch.lines[keep])


def _suspects(batch: Batch, layout: Layout) -> np.ndarray:
    """The few rows that need a closer look."""
    suspect = np.zeros(len(batch.cells), dtype=bool)
    anchor = (layout.date or layout.item or layout.values)[0]
    cells = whole(batch.cells[anchor])
    if not is_text(cells):
        suspect |= cells.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    elif layout.date:
        # Comparing is far quicker than matching, and clears nearly every date.
        digit = pc.and_(pc.greater_equal(cells, "0"), pc.less(cells, ":"))
        clear = pc.and_not(digit, pc.ends_with(cells, "otal")).fill_null(False)
        unclear = ~clear.to_numpy(zero_copy_only=False)
        rest = Coded.of(cells.filter(unclear))
        undated = ~matches(rest.values, r"\d") | matches(rest.values, _TOTAL_HINT)
        suspect[unclear] = rest.mapped(undated).rows()
    else:
        suspect |= ~matches(cells, r"\S") | matches(cells, _TOTAL_HINT)
        suspect |= np.asarray(texts(cells).to_numpy(zero_copy_only=False) == anchor)
    suspect[list(batch.ragged)] = True
    sound = np.flatnonzero(~suspect)
    suspect[sound[:_EDGE]] = suspect[sound[-_EDGE:]] = True
    return np.flatnonzero(suspect)


def _until_data(end: list[int], rows: dict[int, dict[str, str]], layout: Layout) -> list[int]:
    """The rows at one end of the table that come before any data."""
    is_data = [row not in rows or _is_data(rows[row], layout) for row in end]
    return end[: is_data.index(True)] if True in is_data else []


def _is_data(cells: dict[str, str], layout: Layout) -> bool:
    if layout.date:
        return is_date(" ".join(cells[name] for name in layout.date), layout.weeks)
    labels = [cells[name] for name in layout.item]
    if _is_total(labels) or (labels and not any(labels)):
        return False
    return not layout.values or any(is_number(cells[name]) for name in layout.values)


def _reason(cells: dict[str, str], layout: Layout, top: bool, bottom: bool) -> str | None:
    if all(
        cells[name].casefold() == name.casefold()
        for name in (*layout.item, *layout.date, *layout.values[:2])
    ):
        return HEADER
    if _is_data(cells, layout):
        return None
    filled = list(filter(None, cells.values()))
    labels = [cells[name] for name in (*layout.item, *layout.date)]
    # Beside a mistyped date, 'Total Quartz 5W30' is a product.
    undated = not any(_has_digit(cells[name]) for name in layout.date)
    if layout.date:
        if any(map(names.mentions_total, filled if undated else [cells[layout.date[-1]]])):
            return TOTAL
    elif _is_total(labels) or (not any(labels) and any(map(names.mentions_total, filled))):
        return TOTAL
    has_amounts = any(is_number(cells[name]) for name in layout.values)
    if bottom and has_amounts and not any(labels):
        return TOTAL
    if not layout.date and len(filled) == 1 and any(labels) and re.fullmatch(r"\w\S*", filled[0]):
        return None  # An item whose cells are all empty.
    wordy = len(filled) == 1 or filled[0].endswith(":") or not any(map(_has_digit, filled))
    return NOTE if (bottom and wordy and not has_amounts) or (top and wordy) else None


def _is_total(labels: list[str]) -> bool:
    """A pivot table labels a subtotal 'North Total', and leaves its inner labels empty."""
    is_subtotal = not all(labels) and any(map(names.mentions_total, labels))
    return is_subtotal or any(map(names.is_total, labels))


def _has_digit(text: str) -> bool:
    return any(char.isdigit() for char in text)


def _misfit(fields: list[str], table: Table, layout: Layout) -> str | None:
    """Some programs leave off empty fields at the end. That does no harm past the needed ones."""
    needed = {*layout.item, *layout.date, *layout.values}
    if len(fields) > len(table.columns) or needed & set(table.columns[len(fields) :]):
        return BAD_FIELDS
    table.tally.notice(f"{table.name}: some rows lack their last fields, which count as empty.")
    return None
