"""Telling rows of data from the blank rows, totals, notes and repeated headers among them."""

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shelfcast.ingest import names
from shelfcast.ingest.formats.header import row_text
from shelfcast.ingest.layout.shape import GROUP, Layout
from shelfcast.ingest.layout.subtotals import sums_above
from shelfcast.ingest.report import BAD_FIELDS, BLANK, HEADER, NOTE, PAGE, TOTAL
from shelfcast.ingest.table import Batch, Coded, Table, is_text, matches, texts, whole
from shelfcast.ingest.values.dates import is_date
from shelfcast.ingest.values.numbers import is_number, likely_numbers
from shelfcast.ingest.values.periods import period_number

# How many rows at either end of a table, or of a page, may be notes. More than that is damage.
_EDGE = 5
_TOTAL_HINT = r"(?i)tota|sum|som|gesamt|ergebnis|^\s*\*"
_PAGE_NUMBER = re.compile(r"(?i)\b(page|seite|blatt|p[aá]g(ina|\.)?)\W{0,3}\d")

Cells = dict[str, str]


def rows_of_data(table: Table, batch: Batch, layout: Layout, first: bool, last: bool) -> Batch:
    """The batch without the other rows, which are counted in the table's tally."""
    count, written = len(batch.cells), [name for name in table.columns if name != GROUP]
    suspects = _suspects(batch, layout)
    spelled = spelled_rows(batch.cells.select(written), suspects)
    rows = {
        int(row): dict(zip(written, cells, strict=True)) | {GROUP: ""}
        for row, cells in zip(suspects, spelled, strict=True)
        if any(cells)
    }
    keep = np.ones(count, dtype=bool)
    keep[suspects] = False
    keep[list(rows)] = True
    table.tally.set_aside[BLANK] += len(suspects) - len(rows)

    if GROUP in layout.item and not layout.date:
        for row, cells in rows.items():
            cells[GROUP] = batch.cells[GROUP][row].as_py() or ""
    reasons = _known_reasons(table, batch, rows, layout)
    filled = np.flatnonzero(keep)
    filled = filled[~np.isin(filled, list(reasons))]
    ends = [
        filled[:_EDGE] if first else filled[:0],
        filled[: -_EDGE - 1 : -1] if last else filled[:0],
    ]
    top, bottom = (_until_data(end.tolist(), rows, layout) for end in ends)
    damaged = []
    for row, cells in rows.items():
        reason = reasons.get(row) or _reason(cells, layout, row in top, row in bottom)
        fields = batch.ragged.get(row)
        if reason is None and fields is not None:
            reason = _misfit(fields, written, table, layout)
        if reason:
            keep[row] = False
            text = (table.separator or " | ").join(fields or [cells[name] for name in written])
            listed = [(batch.lines[row], text)] if reason in (NOTE, BAD_FIELDS) else []
            table.tally.reject(table.name, reason, 1, listed)
            damaged += [row] * (reason == BAD_FIELDS)
    if damaged:
        table.damaged.append(Batch(batch.cells.take(damaged), batch.lines[damaged]))
    table.tally.rows_read += count - int(keep.sum())
    return batch if keep.all() else Batch(batch.cells.filter(keep), batch.lines[keep])


def spelled_rows(cells: pa.Table, rows: np.ndarray) -> list[list[str]]:
    taken = [Coded.of(column.take(rows)) for column in cells.columns]
    columns = [np.array(texts(c.values).to_pylist(), dtype=object)[c.positions] for c in taken]
    return list(np.column_stack(columns).tolist())


def is_page_furniture(cells: Sequence[str], titles: list[str]) -> bool:
    """Whether a row is a ruled line, a page's number, or a title that is there again."""
    text = row_text(cells)
    if re.fullmatch(r"[-=_+| ]*([-=_])\1\1[-=_+| ]*", text):
        return True
    is_sparse = sum(map(bool, cells)) <= max(1, len(cells) - 2)
    if (
        is_sparse
        and _PAGE_NUMBER.search(text)
        and not any(is_number(c) or is_date(c) for c in cells)
    ):
        return True
    return _is_title(text, titles)


def _is_title(text: str, titles: list[str]) -> bool:
    def unnumbered(title: str) -> str:
        return re.sub(r"(?<= )\d{1,3}\b(?![-./:])", "", title)

    return unnumbered(text) in map(unnumbered, titles)


def _known_reasons(
    table: Table, batch: Batch, rows: dict[int, Cells], layout: Layout
) -> dict[int, str]:
    """For the rows that their surroundings explain: page breaks, headings and sums."""
    reasons = dict(batch.aside)
    for row, cells in rows.items():
        if _is_header(cells, layout):
            reasons[row] = HEADER
            for above in range(row - 1, row - 1 - _EDGE, -1):
                if above in rows and _has_amounts(rows[above], layout):
                    break
                if above in rows and _is_break(rows[above], layout):
                    reasons.setdefault(above, PAGE)
        elif is_page_furniture([cells[name] for name in cells if name != GROUP], table.titles):
            reasons.setdefault(row, PAGE)
    if layout.shape != "long" or not layout.values:
        return reasons
    others = [row for row, cells in rows.items() if row in reasons or not _is_data(cells, layout)]
    stated = [row for row in others if row not in reasons and _has_amounts(rows[row], layout)]
    runs = [[row for _, row in run] for _, run in groupby(enumerate(stated), lambda p: p[1] - p[0])]
    if runs:
        amounts = likely_numbers(batch.cells[layout.values[0]])
        reasons |= dict.fromkeys(sums_above(amounts, others, runs), TOTAL)
    return reasons


def _is_header(cells: Cells, layout: Layout) -> bool:
    labels = [name for name in (*layout.item, *layout.date) if name != GROUP]
    # A wide table's dates may have been made of two rows, or respelled.
    amounts = layout.values[:2] if layout.date or not labels or _has_amounts(cells, layout) else ()
    return all(cells[name].casefold() == name.casefold() for name in (*labels, *amounts))


def _is_break(cells: Cells, layout: Layout) -> bool:
    """Whether a row without amounts, just above a repeated header, is part of the page break."""
    if layout.date:
        return not _is_data(cells, layout) or not all(cells[name] for name in layout.item)
    return bool(layout.values) and not re.fullmatch(r"\w\S*", row_text(list(cells.values())))


def _has_amounts(cells: Cells, layout: Layout) -> bool:
    return any(is_number(cells[name]) for name in layout.values)


def _suspects(batch: Batch, layout: Layout) -> np.ndarray:
    """The few rows that need a closer look."""
    suspect = np.zeros(len(batch.cells), dtype=bool)
    anchor = next(n for n in (*layout.date, *layout.item, *layout.values) if n != GROUP)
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
        suspect |= ~matches(cells, r"[\pL\pN]") | matches(cells, _TOTAL_HINT)
        suspect |= np.asarray(texts(cells).to_numpy(zero_copy_only=False) == anchor)
    if is_text(cells):
        positions = np.flatnonzero(suspect)
        for header in positions[pc.equal(texts(cells.take(positions)), anchor).to_numpy(False)]:
            suspect[max(0, header - _EDGE) : header] = True
    suspect[list(batch.ragged)] = True
    for row in batch.aside:  # Above a heading are the totals of the group before.
        suspect[max(0, row - _EDGE) : row + 1] = True
    sound = np.flatnonzero(~suspect)
    suspect[sound[:_EDGE]] = suspect[sound[-_EDGE:]] = True
    return np.flatnonzero(suspect)


def _until_data(end: list[int], rows: dict[int, Cells], layout: Layout) -> list[int]:
    """The rows at one end of the table that come before any data."""
    is_data = [row not in rows or _is_data(rows[row], layout) for row in end]
    return end[: is_data.index(True)] if True in is_data else []


def _is_data(cells: Cells, layout: Layout) -> bool:
    if layout.date and layout.numbered:
        return period_number(cells[layout.date[0]]) is not None
    if layout.date:
        return is_date(" ".join(cells[name] for name in layout.date), layout.weeks)
    labels = [cells[name] for name in layout.item]
    if _is_total(labels) or (labels and not any(labels)):
        return False
    return not layout.values or _has_amounts(cells, layout)


def _reason(cells: Cells, layout: Layout, top: bool, bottom: bool) -> str | None:
    if _is_data(cells, layout):
        return None
    filled = list(filter(None, cells.values()))
    labels = [cells[name] for name in (*layout.item, *layout.date)]
    # Beside a mistyped date, 'Total Quartz 5W30' is a product.
    undated = not any(_has_digit(cells[name]) for name in layout.date)
    if layout.date:
        said = filled if undated else [cells[layout.date[-1]]]
        if any(map(names.mentions_total, said)) or said[0].startswith("*"):
            return TOTAL
    elif _is_total(labels) or (not any(labels) and any(map(names.mentions_total, filled))):
        return TOTAL
    has_amounts = _has_amounts(cells, layout)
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


def _misfit(fields: list[str], written: list[str], table: Table, layout: Layout) -> str | None:
    """Some programs leave off empty fields at the end. That does no harm past the needed ones."""
    needed = {*layout.item, *layout.date, *layout.values}
    if len(fields) > len(written) or needed & set(written[len(fields) :]):
        return BAD_FIELDS
    table.tally.notice(f"{table.name}: some rows lack their last fields, which count as empty.")
    return None
