"""Parquet files and DataFrames."""

import glob
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from shelfcast.errors import InputError
from shelfcast.ingest.table import BATCH_ROWS, Batch, Table, column_names, connect, text_array

EXTRACT = {b"shelfcast": b"sql"}
"""Marks a copy of a database table, in which numbers are text too."""


def read_parquet(path: Path, name: str) -> Table:
    try:
        with path.open("rb") as file:
            schema = pq.read_schema(file)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(name, error) from None
    columns = column_names(schema.names, name)
    batches = _batches(path, name, schema, columns)
    if schema.metadata == EXTRACT:
        return Table(name, "SQL", columns, batches)
    return Table(name, "Parquet", columns, batches, typed=True)


def _batches(path: Path, name: str, schema: pa.Schema, columns: list[str]) -> Iterator[Batch]:
    row = 1
    try:
        with connect() as connection:
            rows = connection.read_parquet(
                glob.escape(str(path.absolute())), hive_partitioning=False
            )
            for batch in rows.to_arrow_reader(BATCH_ROWS):
                # DuckDB forgets the zone that a column of times was written in.
                cells = [
                    column.cast(pa.timestamp("us", field.type.tz), safe=False)
                    if getattr(field.type, "tz", None)
                    else column
                    for column, field in zip(batch.columns, schema, strict=True)
                ]
                lines = np.arange(row, row + len(batch), dtype=np.uint32)
                yield Batch(pa.table(cells, names=columns), lines)
                row += len(batch)
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> InputError:
    cause = str(error).partition("\n")[0]
    return InputError(f"{name} is damaged or cut short. Export it again. ({cause})")


def read_frame(frame: pd.DataFrame, name: str) -> Table:
    cells = frame_cells(frame, name)
    batches = (
        Batch(part := cells.slice(row, BATCH_ROWS), np.arange(len(part), dtype=np.uint32) + row + 1)
        for row in range(0, len(cells), BATCH_ROWS)
    )
    return Table(name, "DataFrame", cells.column_names, batches, typed=True)


def frame_cells(frame: pd.DataFrame | pd.Series, name: str) -> pa.Table:
    """A frame as an Arrow table, with its index as columns if that is more than row numbers."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("quantity" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, not a {type(frame).__name__}.")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        levels = [i for i, n in enumerate(frame.index.names) if n is None or n not in frame.columns]
        frame = frame.reset_index(levels, allow_duplicates=True) if levels else frame
    header = [label[-1] or label[0] if isinstance(label, tuple) else label for label in frame]
    return pa.table([_array(column) for _, column in frame.items()], column_names(header, name))


def _array(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    # Arrow would give times with different offsets the first one's zone, and so other days.
    mixed = column.dtype == object and pd.api.types.infer_dtype(column) == "datetime"
    if not mixed:
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
            pass
    return text_array(column.astype(object).where(column.notna(), None))
