"""One file's rows in long form, still spelled as they were. Files are scanned independently."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain, pairwise

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shelfcast.ingest import names
from shelfcast.ingest.formats.sources import Source, open_tables
from shelfcast.ingest.layout.columns import Columns, Layout, find_layout
from shelfcast.ingest.layout.non_data_rows import rows_of_data
from shelfcast.ingest.report import Tally, some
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
from shelfcast.ingest.values.dates import without_times
from shelfcast.ingest.values.numbers import Evidence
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
    form: str = ""
    chunks: list[Chunk] = field(default_factory=list)
    damaged: list[Chunk] = field(default_factory=list)
    """Rows with the wrong number of fields, which may still name an item and a date."""


def scan_source(job: tuple[Source, Settings]) -> dict[str, Scan | None]:
    """The tables of a source by name, with None for one that has only a header."""
    source, settings = job
    with connect() as connection:
        return {t.name: _scan(t, settings, connection) for t in open_tables(source, settings)}


def _scan(table: Table, settings: Settings, connection: duckdb.DuckDBPyConnection) -> Scan | None:
    first = next(table.batches, None)
    if first is None or not len(first.cells):
        return None
    layout = find_layout(Columns(table, first.cells), settings.data)
    scan = Scan(
        table.name,
        table.columns,
        layout,
        table.separator,
        table.typed,
        style(first, layout),
        table.tally,
    )
    _mention_unread(table, layout, settings)
    for batch in data_batches(table, first, layout):
        chunk, zoned = _chunk(batch, layout, settings.data.timezone, connection)
        scan.chunks.append(chunk)
        scan.tally.rows_read += len(chunk.lines)
        if zoned and not settings.data.timezone:
            scan.tally.notice(
                "Times with a zone count on the day as written. For the days of your own zone, "
                "add --set data.timezone=NAME, such as Europe/Lisbon."
            )
    scan.form = table.form
    scan.damaged = [_chunk(b, layout, settings.data.timezone, connection)[0] for b in table.damaged]
    return scan if scan.chunks or scan.tally.listed else None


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
    used = {*layout.date, *layout.values, *layout.named.values(), *layout.roles.values()}
    unread = [name for name in table.columns if name not in used]
    if unread and layout.shape == "items_across":
        table.tally.notice(f"{table.name}: these columns were not taken as items: {some(unread)}.")
    places = names.best(unread, "place")
    if places and layout.item and not settings.data.item_column:
        place = places[0]
        if place not in layout.item:
            table.tally.notice(
                f"Sales are added up over '{place}'. To keep them apart, add "
                f'--item-column "{place},{",".join(layout.item)}".'
            )


def date_column(cells: pa.Table, layout: Layout, timezone: str | None) -> tuple[Coded, bool]:
    """The dates of a long table as text, and whether any had a zone."""
    if len(layout.date) == 1:
        return without_times(whole(cells[layout.date[0]]), timezone)
    parts = [Coded.of(cells[name]) for name in layout.date]
    spelled = [texts(part.values).take(part.positions) for part in parts]
    return without_times(pc.binary_join_element_wise(*spelled, " "), timezone)


def _chunk(
    batch: Batch, layout: Layout, timezone: str | None, connection: duckdb.DuckDBPyConnection
) -> tuple[Chunk, bool]:
    cells, count = batch.cells, len(batch.cells)
    hashes = _hashes(cells, connection)
    item = [Coded.of(cells[name]) for name in layout.item]
    item = item or [Coded(pa.array([SINGLE_SERIES]), np.zeros(count, dtype=np.uint8))]
    others = {n: Coded.of(cells[n]) for n in (*layout.named.values(), *layout.roles.values())}
    if layout.shape == "long":
        date, zoned = date_column(cells, layout, timezone)
        quantity = Coded.of(cells[layout.values[0]])
        return Chunk(batch.lines, hashes, item, date, quantity, others), zoned

    rows = np.tile(np.arange(count), len(layout.values))
    across = np.repeat(np.arange(len(layout.values), dtype=np.uint16), count)
    headings = Coded(pa.array(layout.values), across)
    if layout.shape == "dates_across":
        item = [part.take(rows) for part in (*map(_filled_down, item[:-1]), item[-1])]
        date, zoned = without_times(headings.values, timezone)
        date = date.take(across)
    else:
        date, zoned = date_column(cells, layout, timezone)
        item, date = [headings], date.take(rows)
    hashes = hashes[rows] + across * np.uint64(0x9E3779B97F4A7C15)
    others = {name: column.take(rows) for name, column in others.items()}
    return Chunk(batch.lines[rows], hashes, item, date, _stacked(cells, layout), others), zoned


def _filled_down(labels: Coded) -> Coded:
    """A pivot table gives an outer label only on the first row of its group."""
    given = labels.mapped(matches(texts(labels.values), ".")).rows()
    return labels.take(np.maximum.accumulate(np.where(given, np.arange(len(given)), 0)))


def _stacked(cells: pa.Table, layout: Layout) -> Coded:
    columns = [whole(cells[name]) for name in layout.values]
    if any(is_text(column) or pa.types.is_temporal(column.type) for column in columns):
        columns = [c if is_text(c) else text_array(c.to_pylist()) for c in columns]
    else:
        columns = [column.cast(pa.float64(), safe=False) for column in columns]
    return Coded.of(pa.concat_arrays(columns))


def _hashes(cells: pa.Table, connection: duckdb.DuckDBPyConnection) -> np.ndarray:
    # An empty cell is null or '', depending on which reader met it.
    columns = [whole(column) for column in cells.columns[:100]]
    columns = [column.fill_null("") if is_text(column) else column for column in columns]
    labels = [f"c{position}" for position in range(len(columns))]
    rows = connection.from_arrow(pa.table(columns, names=labels))
    return np.asarray(rows.project(f"hash({', '.join(labels)}) AS hash").fetchnumpy()["hash"])
