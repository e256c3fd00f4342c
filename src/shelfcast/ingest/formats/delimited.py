"""CSV and its kin. DuckDB scans each block; only a block it cannot vouch for is read by line."""

import csv
import glob
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from shelfcast.errors import InputError
from shelfcast.ingest import limits
from shelfcast.ingest.formats.encoding import TextFile
from shelfcast.ingest.formats.header import SEARCHED_ROWS, find_header, read_header
from shelfcast.ingest.table import Batch, Table, column_names, connect, text_table
from shelfcast.settings.data import DataSettings

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
# How many lines a quoted cell may span before its quote is taken for a stray one.
_CELL_LINES = 200
_SCAN = """
    SELECT * FROM read_csv($path, auto_detect = false, header = false, columns = $columns,
        delim = $separator, quote = '"', escape = '"', strict_mode = true,
        hive_partitioning = false)
"""


def read_delimited(file: TextFile, data: DataSettings) -> Table:
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
    blocks = _whole_records(file.blocks())
    first = next(blocks, b"")
    if not first.strip():
        raise InputError(f"{file.name} is empty. Check the export that wrote it.")
    is_markup = re.match(rb"\s*(<(\?xml|!doctype|html|table|meta)|%PDF)", first, re.IGNORECASE)
    if is_markup or len(re.findall(rb"[\x00-\x08]", first[:1000])) > 4:
        raise InputError(
            f"{file.name} is not a table in a format that Shelfcast reads. "
            "Save it as CSV, xlsx, Parquet or JSON Lines."
        )
    lines = [line.decode() for line in first.split(b"\n", 3 * SEARCHED_ROWS)[:-1]]
    separator = data.separator or _find_separator(lines, data)
    records = list(islice(_records(lines, separator), SEARCHED_ROWS))
    header = read_header([fields for _, fields in records], data)
    columns = column_names(header.cells, file.name)
    start, last = records[header.body - 1] if header.body else (-1, [])
    skipped = start + 1 + sum(cell.count("\n") for cell in last)
    place = "no header" if header.absent else f"header on line {start + 1}"

    def batches() -> Iterator[Batch]:
        body = chain([first.split(b"\n", skipped)[-1]], blocks)
        yield from _batches(body, skipped + 1, separator, columns)
        table.form = ", ".join(
            [
                f"text in {file.encoding}" + (" (a guess; see data.encoding)" * file.guessed),
                _SEPARATORS.get(separator, f"'{separator}' between fields"),
                *([place] if start or header.absent else []),
            ]
        )

    table = Table(file.name, "text", columns, batches(), separator)
    table.titles, table.headless = header.titles, header.absent
    return table


def _find_separator(lines: list[str], data: DataSettings) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        return declared[1]

    def merit(separator: str) -> tuple[bool, int, int]:
        rows = [fields for _, fields in islice(_records(lines, separator), SEARCHED_ROWS)]
        position, score = find_header(rows, data)
        width = len(rows[position])
        alike = Counter(map(len, rows[position:]))[width]
        return width > 1, score, alike

    present = [mark for mark in _SEPARATORS if any(mark in line for line in lines)]
    return max(present, key=merit) if len(present) > 1 else (*present, ",")[0]


def _whole_records(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Move the start of a block to the one before, where they part inside a quoted cell."""
    held = next(blocks, b"")
    for block in blocks:
        if _count(held, b'"') % 2:
            quotes = end = 0
            for line in block.split(b"\n", _CELL_LINES)[:-1]:
                quotes, end = quotes + line.count(b'"'), end + len(line) + 1
                if quotes % 2:
                    held, block = held + block[:end], block[end:]
                    break
        yield held
        held = block
    yield held


def _count(block: bytes, byte: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, dtype=np.uint8) == byte[0]))


def _batches(
    blocks: Iterator[bytes], line: int, separator: str, columns: list[str]
) -> Iterator[Batch]:
    for block in filter(None, blocks):
        count, cells = _count(block, b"\n"), _scan(block, separator, len(columns))
        # With a row for every line, line numbers are known without reading any line.
        if cells is not None and len(cells) == count:
            lines = np.arange(line, line + count, dtype=np.uint32)
            yield Batch(cells.rename_columns(columns).combine_chunks(), lines)
        else:
            yield _tolerantly(block, line, separator, columns)
        line += count


def _scan(block: bytes, separator: str, width: int) -> pa.Table | None:
    with tempfile.TemporaryDirectory(prefix="shelfcast-") as folder, connect() as connection:
        path = Path(folder, "block.csv")
        path.write_bytes(block)
        options = {
            "path": glob.escape(str(path)),
            "separator": separator,
            "columns": {f"c{position}": "VARCHAR" for position in range(width)},
        }
        try:
            return connection.sql(_SCAN, params=options).to_arrow_table()
        except duckdb.Error:
            return None


def _tolerantly(block: bytes, line: int, separator: str, columns: list[str]) -> Batch:
    width = len(columns)
    rows: list[list[str]] = []
    lines, ragged = [], {}
    for offset, fields in _records(block.decode().split("\n")[:-1], separator, width):
        if len(fields) < width or any(field.strip() for field in fields[width:]):
            ragged[len(rows)] = fields
        rows.append(fields if len(fields) == width else (fields + [""] * width)[:width])
        lines.append(line + offset)
    return Batch(text_table(rows, columns), np.array(lines, dtype=np.uint32), ragged)


def _records(
    lines: list[str], separator: str, width: int | None = None
) -> Iterator[tuple[int, list[str]]]:
    """The fields of each record, with the position of its first line."""
    position = 0
    while position < len(lines):
        fields, used = lines[position].split(separator), 1
        if '"' in lines[position]:
            fields, used = _quoted(lines, position, separator, width)
        yield position, fields
        position += used


def _quoted(
    lines: list[str], start: int, separator: str, width: int | None
) -> tuple[list[str], int]:
    """A record with quotes, and its number of lines. A stray quote must not swallow others."""
    ahead = (f"{lines[i]}\n" for i in range(start, min(start + _CELL_LINES, len(lines))))
    reader = csv.reader(ahead, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        fields = next(reader)
        spanned = lines[start : start + reader.line_num]
        records = width is not None and all(s.count(separator) >= width - 1 for s in spanned)
        if len(spanned) == 1 or (width in (None, len(fields)) and not records):
            return fields, len(spanned)
    except csv.Error:
        pass
    fields = next(csv.reader([lines[start]], delimiter=separator, skipinitialspace=True))
    return (fields if width in (None, len(fields)) else lines[start].split(separator)), 1
