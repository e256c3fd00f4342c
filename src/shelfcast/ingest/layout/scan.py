"""One file's rows in long form, still spelled as they were. Files are scanned independently."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from shelfcast.ingest import names
from shelfcast.ingest.formats.sources import Source, open_tables
from shelfcast.ingest.layout import statuses
from shelfcast.ingest.layout.columns import find_layout
from shelfcast.ingest.layout.date_column import date_column, date_headings
from shelfcast.ingest.layout.filters import Condition, RowFilter
from shelfcast.ingest.layout.groups import with_groups
from shelfcast.ingest.layout.non_data_rows import rows_of_data
from shelfcast.ingest.layout.profile import Profile
from shelfcast.ingest.layout.shape import Layout
from shelfcast.ingest.layout.survey import Columns
from shelfcast.ingest.questions import quoted
from shelfcast.ingest.report import FILTERED, Tally, some
from shelfcast.ingest.table import (
    Batch,
    Coded,
    Table,
    connect,
    is_text,
    matches,
    text_array,
    texts,
    whole,
)
from shelfcast.ingest.values.numbers import Evidence
from shelfcast.ingest.values.periods import period_number
from shelfcast.settings import Settings

SINGLE_SERIES = "total"


@dataclass(frozen=True)
class Chunk:
    """Some rows. Each has a line number, and a hash of all its cells."""

    lines: np.ndarray
    hashes: np.ndarray
    item: list[Coded]
    date: Coded
    quantity: Coded
    others: dict[str, Coded]

    def text(self, row: int) -> str:
        return " | ".join(column.text(row) for column in (*self.item, self.date, self.quantity))


@dataclass
class Scan:
    name: str
    columns: list[str]
    layout: Layout
    separator: str | None
    typed: bool
    style: Evidence
    """How the file spells numbers in any column."""
    tally: Tally
    samples: dict[str, list[str]]
    """The first values of the columns, though of only one that runs across."""
    conditions: list[Condition]
    signs: dict[str, pd.Series]
    """The columns that tell negative rows from the others, with each value's total."""
    headless: bool = False
    sheet: tuple[str, str] | None = None
    """The workbook and the title."""
    form: str = ""
    chunks: list[Chunk] = field(default_factory=list)
    damaged: list[Chunk] = field(default_factory=list)
    """Rows with the wrong number of fields, which may still name an item and a date."""
    statuses: list[str] = field(default_factory=list)
    """The columns that may mark a row as cancelled. A chunk has those that do."""
    numbers: set[int] = field(default_factory=set)
    """The numbers of numbered periods, also in the rows that are filtered out."""


def scan_source(job: tuple[Source, Settings]) -> dict[str, Scan | None]:
    """The tables of a source by name, with None for one that has only a header."""
    source, settings = job
    with connect() as connection:
        tables = open_tables(source, settings)
        return {table.name: _scan(table, source.name, settings, connection) for table in tables}


def _scan(
    table: Table, file: str, settings: Settings, connection: duckdb.DuckDBPyConnection
) -> Scan | None:
    data, first = settings.data, next(table.batches, None)
    if first is None or not len(first.cells):
        return None
    first = with_groups(table, first)
    columns = Columns(table, first.cells)
    layout = find_layout(columns, settings)
    _mention_unread(table, layout, settings)
    wanted, cells_in_row = RowFilter(columns, layout, data), len(layout.values) or 1
    if layout.shape == "items_across":
        layout = replace(layout, values=wanted.keeps_headings(layout.values) or layout.values)
    across = set(layout.values[1:])
    scan = Scan(
        table.name,
        table.columns,
        layout,
        table.separator,
        table.typed,
        style(first, layout),
        table.tally,
        {name: columns.shown(name) for name in [n for n in table.columns if n not in across][:200]},
        wanted.conditions,
        statuses.signs_by_kind(columns, Profile(columns, layout, data), layout),
        table.headless,
        (file, table.sheet) if table.sheet else None,
        statuses=statuses.status_columns(columns, layout),
    )
    for batch in data_batches(table, first, layout):
        scan.tally.rows_read += len(batch.cells) * cells_in_row
        scan.tally.set_aside[FILTERED] += len(batch.cells) * cells_in_row
        if len((batch := _wanted(batch, scan, wanted)).cells):
            scan.chunks.append(_chunk(batch, scan, data.timezone, connection))
            scan.tally.set_aside[FILTERED] -= len(scan.chunks[-1].lines)
    damaged = (_wanted(batch, scan, wanted) for batch in table.damaged)
    scan.damaged = [_chunk(b, scan, data.timezone, connection) for b in damaged if len(b.cells)]
    scan.form = table.form
    return scan if scan.chunks or scan.tally.listed or scan.tally.set_aside[FILTERED] else None


def data_batches(table: Table, first: Batch, layout: Layout) -> Iterator[Batch]:
    """All batches, of which the first has been taken already, with only their rows of data."""
    for batch, following in pairwise(chain([first], _read_ahead(table.batches), [None])):
        assert batch is not None
        data = rows_of_data(table, batch, layout, batch is first, following is None)
        if len(data.cells):
            yield data


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Read the next batch on a second thread while this one is worked on."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch


def style(batch: Batch, layout: Layout) -> Evidence:
    labels = {*layout.item, *layout.date}
    amounts = [n for n in batch.cells.column_names[:60] if n not in labels and not names.is_code(n)]
    return Evidence.of(Coded.of(batch.cells[name][:2000]).values for name in amounts)


def _mention_unread(table: Table, layout: Layout, settings: Settings) -> None:
    used = layout.used
    unread = [name for name in table.columns if name not in used]
    if unread and layout.shape == "items_across":
        table.tally.notice(
            f"{table.name}: these columns were not taken as items: {some(unread, 9)}."
        )
    places = names.best(unread, "place")
    if places and layout.item and not settings.data.item_column:
        table.tally.notice(
            f"Sales are added up over '{places[0]}'. To keep them apart, add "
            f"--item-column {quoted(','.join([places[0], *layout.item]))}."
        )


def _wanted(batch: Batch, scan: Scan, wanted: RowFilter) -> Batch:
    """The rows that pass the filters, each with its outer labels."""
    cells, layout = batch.cells, scan.layout
    for name in layout.outer:
        cells = cells.set_column(cells.column_names.index(name), name, _filled_down(cells[name]))
    if layout.numbered:
        dates, _ = date_column(cells, layout, None) if layout.date else date_headings(layout, None)
        numbers = map(period_number, dates.values.to_pylist())
        scan.numbers |= {number for number in numbers if number is not None}
    kept = wanted.keeps(cells)
    return Batch(cells, batch.lines) if kept.all() else Batch(cells.filter(kept), batch.lines[kept])


def _filled_down(column: pa.ChunkedArray) -> pa.Array:
    labels = Coded.of(column)
    given = labels.mapped(matches(texts(labels.values), ".")).rows()
    return whole(column).take(np.maximum.accumulate(np.where(given, np.arange(len(given)), 0)))


def _chunk(
    batch: Batch, scan: Scan, timezone: str | None, connection: duckdb.DuckDBPyConnection
) -> Chunk:
    cells, count, layout = batch.cells, len(batch.cells), scan.layout

    def constant(text: str) -> Coded:
        return Coded(pa.array([text]), np.zeros(count, dtype=np.uint8))

    hashes = _hashes(cells, connection)
    item = [Coded.of(cells[name]) for name in layout.item] or [constant(SINGLE_SERIES)]
    others = {n: Coded.of(cells[n]) for n in (*layout.named.values(), *layout.roles.values())}
    for name in scan.statuses:
        if statuses.cancelling(name, (status := Coded.of(cells[name])).values).any():
            others[name] = status
    is_down = layout.shape != "dates_across"
    date, zoned = (
        date_column(cells, layout, timezone) if is_down else date_headings(layout, timezone)
    )
    if zoned and not timezone:
        scan.tally.notice(
            "Times with a zone count on the day as written. For the days of your own zone, "
            "add --set data.timezone=NAME, such as Europe/Lisbon."
        )
    if layout.shape == "long":
        quantity = Coded.of(cells[layout.values[0]]) if layout.values else constant("1")
        return Chunk(batch.lines, hashes, item, date, quantity, others)

    rows = np.tile(np.arange(count), len(layout.values))
    across = np.repeat(np.arange(len(layout.values), dtype=np.uint16), count)
    if is_down:
        item, date = [Coded(pa.array(layout.values), across)], date.take(rows)
    else:
        item, date = [part.take(rows) for part in item], date.take(across)
    hashes = hashes[rows] + across * np.uint64(0x9E3779B97F4A7C15)
    others = {name: column.take(rows) for name, column in others.items()}
    return Chunk(batch.lines[rows], hashes, item, date, _stacked(cells, layout), others)


def _stacked(cells: pa.Table, layout: Layout) -> Coded:
    columns = [whole(cells[name]) for name in layout.values]
    if any(is_text(column) or pa.types.is_temporal(column.type) for column in columns):
        columns = [c if is_text(c) else text_array(c.to_pylist()) for c in columns]
    else:
        columns = [column.cast(pa.float64(), safe=False) for column in columns]
    return Coded.of(pa.concat_arrays(columns))


def _hashes(cells: pa.Table, connection: duckdb.DuckDBPyConnection) -> np.ndarray:
    # An empty cell is null or '', depending on which reader met it.
    columns = [whole(cells[name]) for name in sorted(cells.column_names[:100])]
    columns = [column.fill_null("") if is_text(column) else column for column in columns]
    labels = [f"c{position}" for position in range(len(columns))]
    rows = connection.from_arrow(pa.table(columns, names=labels))
    return np.asarray(rows.project(f"hash({', '.join(labels)}) AS hash").fetchnumpy()["hash"])
