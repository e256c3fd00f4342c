"""Reports in groups. Headings and subtotals are set aside, and their labels become a column."""

import re
from dataclasses import replace
from itertools import chain, repeat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shelfcast.ingest import names
from shelfcast.ingest.formats.header import date_columns, row_text
from shelfcast.ingest.layout.non_data_rows import is_page_furniture, spelled_rows
from shelfcast.ingest.layout.shape import GROUP
from shelfcast.ingest.layout.subtotals import find_outline, named_sums
from shelfcast.ingest.report import HEADING, TOTAL, some
from shelfcast.ingest.table import Batch, Table, is_text, texts, whole
from shelfcast.ingest.values.dates import is_date
from shelfcast.ingest.values.numbers import is_number, likely_numbers
from shelfcast.ingest.values.periods import numbered_columns

_MOST_COLUMNS = 400


def with_groups(table: Table, first: Batch) -> Batch:
    """The first batch. If the table has groups, that and all later ones gain the column GROUP."""
    across = date_columns(table.columns)
    across = across if across[1:] or table.headless else numbered_columns(table.columns)
    if GROUP in table.columns:
        return first
    if across[1:]:
        return _without_subtotals(table, first, across)
    if len(table.columns) > _MOST_COLUMNS or (labelled := _Headings.of(table, first)) is None:
        return first
    table.batches = map(labelled, table.batches)
    table.columns = [*table.columns, GROUP]
    return labelled(first)


def _without_subtotals(table: Table, batch: Batch, across: list[str]) -> Batch:
    """A compact pivot table has its groups in the same column as their items."""
    if not (labels := _row_labels(table, batch, across)):
        return batch
    values = np.column_stack([likely_numbers(batch.cells[n]) for n in across[-_MOST_COLUMNS:]])
    has_sales = np.isfinite(values).any(axis=1)
    rows = np.flatnonzero(has_sales & [text not in table.columns[:1] for text in labels])
    # Below the first grand total, nothing belongs to a group.
    grand = next((i for i, row in enumerate(rows) if i and names.is_total(labels[row])), len(rows))
    rows = rows[: grand + 1] if all(names.is_total(labels[row]) for row in rows[grand:]) else rows
    outline = find_outline(values[rows])
    said = [i for i, row in enumerate(rows) if names.mentions_total(labels[row])]
    totals = sorted(rows[outline.totals or named_sums(values[rows], said)].tolist())
    if said == [grand] and not totals:
        _mention_excess(table, np.nansum(values[rows], axis=1), grand)
    aside = dict.fromkeys(totals, TOTAL)
    # Where a subtotal closes its group, a row with just the group's name opens it.
    closed = " | ".join(labels[row] for row in totals if names.mentions_total(labels[row]))
    opening = (row for row in np.flatnonzero(~has_sales).tolist() if labels[row])
    aside |= {row: HEADING for row in opening if labels[row] in closed}
    if unsaid := [labels[row] for row in totals if not names.mentions_total(labels[row])]:
        table.tally.notice(
            f"{table.name}: set aside as sums of the rows beside them: {some(unsaid)}."
            + (f' To forecast the groups, add --item-column "{GROUP}".' if outline.parents else "")
        )
    if not outline.parents:
        return replace(batch, aside=aside)
    groups = [""] * len(labels)
    for row, parent in outline.parents.items():
        groups[rows[row]] = labels[rows[parent]]
    table.columns = [*table.columns, GROUP]
    table.batches = (
        _labelled(later, pa.nulls(len(later.cells), "string")) for later in table.batches
    )
    return _labelled(replace(batch, aside=aside), pa.array(groups))


def _row_labels(table: Table, batch: Batch, across: list[str]) -> list[str]:
    """Each row's first label, from the columns before the periods or else from those after."""
    start, stop = table.columns.index(across[0]), table.columns.index(across[-1]) + 1
    before, after = (
        [name for name in side if not names.mentions_total(name)]
        for side in (table.columns[:start], table.columns[stop:])
    )
    columns = [texts(whole(batch.cells[name])).to_pylist() for name in before or after[::-1]]
    return [next(filter(None, cells), "") for cells in zip(*columns, strict=True)]


def _mention_excess(table: Table, sums: np.ndarray, grand: int) -> None:
    if (rest := sums.sum() - sums[grand]) > 1.05 * sums[grand] > 0:
        table.tally.notice(
            f"{table.name}: the rows add up to {rest / sums[grand]:.1f} times their total. If "
            "some are subtotals, leave them out with data.exclude."
        )


def _labelled(batch: Batch, groups: pa.Array) -> Batch:
    return replace(batch, cells=batch.cells.append_column(GROUP, groups))


class _Headings:
    """Rows that hold only a label, for the rows below them."""

    def __init__(self, table: Table, most_cells: int, title: str) -> None:
        self._table, self._columns, self._most_cells = table, table.columns, most_cells
        self._current = title
        self._above_header = bool(title)
        """Whether each group has a header of its own, under its heading."""

    @classmethod
    def of(cls, table: Table, first: Batch) -> "_Headings | None":
        """In a grouped report every row has a group, which tells it from a damaged table."""
        filled = _filled(first.cells[:200])
        most_cells = min(2, int(np.percentile(filled, 75)) // 2)
        top = spelled_rows(first.cells, np.flatnonzero(filled)[:3])
        top = [cells for cells in top if not is_page_furniture(cells, table.titles)]
        starts_so = bool(top) and _is_heading(top[0], most_cells)
        if not starts_so and not table.titles:
            return None
        headings = cls(table, most_cells, "" if starts_so else table.titles[-1])
        last = np.flatnonzero(_filled(first.cells) > most_cells).max(initial=0)
        found = {row: text for row, text in headings._found(first).items() if row < last}
        if starts_so:
            return headings if np.any(np.diff(list(found)) > 1) else None
        labels = [table.titles[-1], *found.values()]
        return headings if len(set(labels)) > max(1, len(labels) / 2) else None

    def __call__(self, batch: Batch) -> Batch:
        found = self._found(batch)
        labels = [self._current, *found.values()]
        self._current = labels[-1]
        groups = np.searchsorted(list(found), np.arange(len(batch.cells)), side="right")
        batch = replace(batch, aside=dict.fromkeys(found, HEADING))
        return _labelled(batch, pa.array(labels).take(groups))

    def _found(self, batch: Batch) -> dict[int, str]:
        filled = _filled(batch.cells)
        sparse = np.flatnonzero((filled > 0) & (filled <= self._most_cells))
        full = np.flatnonzero(filled > self._most_cells)
        below = np.searchsorted(full, sparse)
        is_header = [
            any(map(str.__eq__, cells, self._columns))
            for cells in spelled_rows(batch.cells, full[below[below < len(full)]])
        ]
        # What follows the last rows is in the next batch.
        placed = chain((header == self._above_header for header in is_header), repeat(True))
        return {
            int(row): row_text(cells)
            for row, cells, is_placed in zip(
                sparse, spelled_rows(batch.cells, sparse), placed, strict=False
            )
            if is_placed
            and _is_heading(cells, self._most_cells)
            and not is_page_furniture(cells, self._table.titles)
        }


def _filled(cells: pa.Table) -> np.ndarray:
    """How many cells of each row have something in them."""
    counts = np.zeros(len(cells), dtype=int)
    for column in map(whole, cells.columns):
        given = pc.not_equal(texts(column), "") if is_text(column) else column.is_valid()
        counts += given.to_numpy(zero_copy_only=False)
    return counts


def _is_heading(cells: list[str], most_cells: int) -> bool:
    given = list(filter(None, cells))
    if not 0 < len(given) <= most_cells or not re.search(r"\w", given[0]):
        return False
    is_amount = any(map(is_number, given[1:])) or (is_number(given[0]) and not cells[0])
    return not is_amount and not any(is_date(text) and not text.isdigit() for text in given)
