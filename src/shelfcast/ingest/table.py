"""What every format is read into: named columns, a batch of rows at a time."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shelfcast.errors import InputError
from shelfcast.ingest import limits
from shelfcast.ingest.report import Tally

BATCH_ROWS = 750_000
# Ends the text of a fraction that was stored as a number, in a column that may also hold text.
# Its point is a decimal point however the text around it is spelled. Trimming removes it.
EXACT = "\x1f"
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\ufeff\x00\x1a"


@dataclass(frozen=True)
class Batch:
    cells: pa.Table
    lines: np.ndarray
    ragged: dict[int, list[str]] = field(default_factory=dict)
    """By position, the fields of the rows that have more or fewer than the header."""
    aside: dict[int, str] = field(default_factory=dict)
    """By position, the rows that are known to hold no data, and why."""


@dataclass
class Table:
    name: str
    form: str
    """The format in words. It may gain detail while the batches are read."""
    columns: list[str]
    batches: Iterator[Batch]
    separator: str | None = None
    typed: bool = False
    """Whether the format tells numbers from text, so that text is meant as text."""
    tally: Tally = field(default_factory=Tally)
    damaged: list[Batch] = field(default_factory=list)
    """The rows that were set aside for their number of fields."""
    titles: list[str] = field(default_factory=list)
    """The text of the rows above the header."""
    headless: bool = False
    sheet: str | None = None


@dataclass(frozen=True)
class Coded:
    """A column as its distinct values and a position for each row.

    Ledgers repeat themselves, so this is small, and each spelling is parsed only once.
    """

    values: Any
    positions: np.ndarray

    @classmethod
    def of(cls, column: pa.Array | pa.ChunkedArray) -> "Coded":
        if isinstance(column, pa.ChunkedArray):
            column = whole(column)
        coded = simple(column).dictionary_encode(null_encoding="encode")
        narrow = np.min_scalar_type(len(coded.dictionary))
        return cls(coded.dictionary, coded.indices.to_numpy().astype(narrow))

    def mapped(self, values: Any) -> "Coded":
        return Coded(values, self.positions)

    def take(self, rows: np.ndarray) -> "Coded":
        return Coded(self.values, self.positions[rows])

    def rows(self) -> np.ndarray:
        return np.asarray(self.values).take(self.positions)

    def text(self, row: int) -> str:
        return cell_text(self.values[int(self.positions[row])].as_py()).strip(_SPACES)


def connect(threads: int | None = None) -> duckdb.DuckDBPyConnection:
    connection = _database(threads).cursor()
    connection.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
    return connection


@cache
def _database(threads: int | None) -> duckdb.DuckDBPyConnection:
    """An empty database. Starting one takes longer than reading a small file."""
    config: dict[str, Any] = {"autoinstall_known_extensions": False}
    return duckdb.connect(config=config | ({"threads": threads} if threads else {}))


def whole(column: pa.ChunkedArray) -> pa.Array:
    """A column in one piece, without the copy that Arrow makes when it is in one already."""
    return simple(column.chunk(0) if column.num_chunks == 1 else column.combine_chunks())


def simple(column: pa.Array) -> pa.Array:
    """A column as text, integers, floats, booleans, dates or times."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return simple(column.dictionary_decode())
    if pa.types.is_decimal(kind) or pa.types.is_float32(kind):
        # By way of text, so that 0.1 stays 0.1 and a long whole number keeps its digits.
        is_whole = pa.types.is_decimal(kind) and kind.scale == 0
        return column.cast(pa.string()).cast(pa.string() if is_whole else pa.float64())
    if pa.types.is_floating(kind):
        return column.cast(pa.float64())
    tests = (pa.types.is_integer, pa.types.is_boolean, pa.types.is_date, pa.types.is_timestamp)
    if any(test(kind) for test in tests):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return text_array(column.to_pylist())


def is_text(values: pa.Array) -> bool:
    return bool(pa.types.is_string(values.type))


def texts(values: pa.Array) -> pa.Array:
    """Cells as trimmed text, with '' for an empty one."""
    if not is_text(values):
        values = text_array(values.to_pylist())
    return pc.utf8_trim(values.fill_null(""), _SPACES)


def code_texts(values: pa.Array) -> pa.Array:
    """Codes as trimmed text, without the ="000870" that keeps Excel from dropping zeros."""
    codes = pc.replace_substring_regex(texts(values), r'^="(.*)"$|\x00', r"\1")
    if pc.all(pc.string_is_ascii(codes)).as_py():
        return codes
    # Codes that look the same are the same, however their accents and spaces are stored.
    spelled = (unicodedata.normalize("NFC", code) for code in codes.to_pylist())
    return text_array(code.replace("\xa0", " ") for code in spelled)


def matches(values: pa.Array, pattern: str) -> np.ndarray:
    found = pc.match_substring_regex(values, pattern).fill_null(False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def cell_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    if isinstance(cell, float | Decimal):
        is_whole = abs(float(cell)) < 1e18 and cell == int(cell)
        return str(int(cell)) if is_whole else f"{cell}{EXACT}"
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell)


def text_array(cells: Iterable[object]) -> pa.Array:
    spelled = [cell_text(cell) for cell in cells]
    try:
        return pa.array(spelled, pa.string())
    except UnicodeEncodeError:
        return pa.array([text.encode(errors="replace").decode() for text in spelled], pa.string())


def text_table(rows: Sequence[Sequence[object]], columns: list[str]) -> pa.Table:
    cells = zip(*rows, strict=True) if rows else [[] for _ in columns]
    return pa.table([text_array(column) for column in cells], names=columns)


def column_names(header: Sequence[object], file: str) -> list[str]:
    """Trimmed, distinct names; a column without one is called by its position."""
    if len(header) > limits.COLUMNS:
        raise InputError(
            f"{file} has {len(header):,} columns, and the limit is {limits.COLUMNS:,}. "
            "Export it with a row for each item and date."
        )
    seen: Counter[str] = Counter()
    names = []
    for position, cell in enumerate(header, start=1):
        name = " ".join(cell_text(cell).strip(_SPACES).split()) or f"(column {position})"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def is_unnamed(column: str) -> bool:
    return column.startswith(("(column ", "Unnamed: "))
