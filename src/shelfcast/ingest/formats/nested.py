"""JSON Lines and arrays: flat records, orders with items, or series with a start and target."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from shelfcast.calendar import Period
from shelfcast.errors import InputError
from shelfcast.ingest import limits, names
from shelfcast.ingest.formats.encoding import TextFile
from shelfcast.ingest.report import BAD_JSON, BLANK, NOTE, Tally
from shelfcast.ingest.table import Batch, Table, cell_text, column_names, text_array
from shelfcast.ingest.values.dates import Spelling, read_date
from shelfcast.settings import Settings

Record = dict[str, Any]
_STEPS: dict[str, Period] = {"D": "day", "W": "week", "M": "month", "MS": "month", "ME": "month"}
_ROWS = 50_000


def is_json(start: bytes) -> bool:
    return bool(re.match(rb"(\s*(//|```).*[\r\n])*\s*(\{|\[\s*[\[{\]])", start))


def read_json(file: TextFile, settings: Settings) -> Table:
    tally = Tally()
    rows = (
        (line, row)
        for line, record in _records(file, tally)
        for row in _rows(record, line, file.name, settings, tally)
    )
    # Any record may bring a new field, so the columns are known only at the end.
    parts, fields = [], dict[str, None]()
    while part := list(islice(rows, _ROWS)):
        keys = dict.fromkeys(key for _, row in part for key in row)
        fields |= keys
        column_names(list(fields), file.name)
        cells = {key: text_array(row.get(key) for _, row in part) for key in keys}
        parts.append((cells, np.array([line for line, _ in part], dtype=np.uint32)))
    if not parts:
        tally.stop_above(0)
        raise InputError(f"{file.name} holds no records. Check the export that wrote it.")
    columns = column_names(list(fields), file.name)
    batches = (
        Batch(
            pa.table([cells.get(key, pa.nulls(len(lines), "string")) for key in fields], columns),
            lines,
        )
        for cells, lines in parts
    )
    return Table(file.name, f"JSON in {file.encoding}", columns, batches, tally=tally)


def _records(file: TextFile, tally: Tally) -> Iterator[tuple[int, Record]]:
    """Each record with its line or, in an array, its position."""
    if re.match(rb'\s*(\[|\{\s*[\r\n]|\{\s*"[^"]*"\s*:\s*\[\s*[\r\n])', file.start()):
        yield from enumerate(_document(file), start=1)
        return
    lines = (line for block in file.blocks() for line in block.decode().split("\n")[:-1])
    for number, line in enumerate(lines, start=1):
        if not (text := line.strip().removesuffix(",")):
            continue
        try:
            record = json.loads(text)
        except RecursionError:
            raise _too_deep(file.name, number) from None
        except ValueError:
            record = None
        if isinstance(record, dict):
            yield number, record
        else:
            tally.rows_read += 1
            reason = NOTE if text.startswith(("//", "```")) else BAD_JSON
            tally.reject(file.name, reason, 1, [(number, text)])


def _document(file: TextFile) -> list[Record]:
    content = file.whole(limits.JSON_DOCUMENT_BYTES)
    if content is None:
        raise InputError(
            f"{file.name} is one JSON value of more than the limit of "
            f"{limits.JSON_DOCUMENT_BYTES // 2**20} MB. Write it as JSON Lines."
        )
    text, decoder, records = content.decode(), json.JSONDecoder(), []
    start, position = re.compile(r"\S"), 0
    try:
        while found := start.search(text, position):
            value, position = decoder.raw_decode(text, found.start())
            records += value if isinstance(value, list) else [value]
    except RecursionError:
        raise _too_deep(file.name, 1) from None
    except ValueError as error:
        raise InputError(f"{file.name} is not valid JSON: {error}.") from None
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{file.name} must hold JSON objects with an item, a date and a quantity.")
    return records


def _too_deep(file: str, line: int) -> InputError:
    return InputError(
        f"{file}, line {line} is nested deeper than the limit of {limits.JSON_DEPTH} levels. "
        "Export flatter records."
    )


def _depth_exceeds(value: Any, levels: int) -> bool:
    children = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(
        _depth_exceeds(child, levels - 1) for child in children if isinstance(child, dict | list)
    )


def _rows(record: Record, line: int, file: str, settings: Settings, tally: Tally) -> list[Record]:
    if _depth_exceeds(record, limits.JSON_DEPTH):
        raise _too_deep(file, line)
    if "start" in record and isinstance(record.get("target"), list):
        rows = _series(record, line, file, settings, tally)
    else:
        rows = _flatten(record, "", settings.data.quantity_column)
    if not rows:
        tally.rows_read += 1
        tally.set_aside[BLANK] += 1
    return rows


def _flatten(record: Record, prefix: str, quantity: str | None) -> list[Record]:
    """A row for each entry of the list that holds the quantities; payments and taxes are left."""
    fields: Record = {}
    lists: dict[str, list[Any]] = {}
    _collect(record, prefix, fields, lists)
    nested = [
        [row for e in entries if isinstance(e, dict) for row in _flatten(e, f"{key}.", quantity)]
        for key, entries in lists.items()
        if not _is_aside(key)
    ]
    sold = [rows for rows in nested if rows and _has_quantity(tuple(rows[0]), quantity)]
    if sold or (any(nested) and not _has_quantity(tuple(fields), quantity)):
        return [fields | row for row in (sold or list(filter(None, nested)))[0]]
    is_empty_order = nested and not any(lists[key] for key in lists if not _is_aside(key))
    return [] if is_empty_order and not _has_quantity(tuple(fields), quantity) else [fields]


def _collect(record: Record, prefix: str, fields: Record, lists: dict[str, list[Any]]) -> None:
    for key, value in record.items():
        if isinstance(value, dict):
            _collect(value, f"{prefix}{key}.", fields, lists)
        elif isinstance(value, list):
            lists[prefix + key] = value
        else:
            fields[prefix + key] = value


def _is_aside(key: str) -> bool:
    return bool(re.search("refund|return|fulfil|shipment|payment|tax|discount", key.lower()))


@lru_cache(maxsize=1024)
def _has_quantity(fields: tuple[str, ...], given: str | None) -> bool:
    if given:
        return names.find(given, fields) is not None
    return any(names.rank(field, "quantity") in (0, 1, 2) for field in fields)


def _series(record: Record, line: int, file: str, settings: Settings, tally: Tally) -> list[Record]:
    """A row for each value of `target`, as GluonTS and DeepAR store series."""
    step = settings.data.target_step
    if step is None and "freq" in record:
        step = _STEPS.get(str(record["freq"]).upper().removeprefix("1").partition("-")[0])
        if step is None:
            raise InputError(f"{file}, line {line}: freq '{record['freq']}' is not D, W or M.")
    if step is None:
        step = settings.period
        tally.notice(
            f"{file} does not say how far apart the target values are, so each is taken as one "
            f"{step}. Change that with --set data.target_step=day, week or month."
        )
    target = record["target"]
    fields: Record = {}
    lists: dict[str, list[Any]] = {}
    _collect({k: v for k, v in record.items() if k not in ("start", "target")}, "", fields, lists)
    for key in ("cat", "feat_static_cat", "feat_static_real"):
        fields |= {f"{key}_{i}": value for i, value in enumerate(lists.pop(key, []))}
    for key in ("dynamic_feat", "feat_dynamic_real"):
        rows = [row for row in lists.pop(key, []) if isinstance(row, list)]
        lists |= {f"{key}_{i}": row for i, row in enumerate(rows)}
    if not settings.data.item_column and not names.best(fields, "item"):
        fields["item"] = line
    series = {"quantity": target} | {k: v for k, v in lists.items() if len(v) >= len(target)}
    length = max(map(len, series.values()))
    days = _days(cell_text(record["start"]), step, length, settings)
    return [
        fields | {"date": day} | {key: v[i] for key, v in series.items() if i < len(v)}
        for i, day in enumerate(days)
    ]


def _days(start: str, step: Period, length: int, settings: Settings) -> list[str]:
    given = settings.data.date_order
    orders = ("day_first", "month_first") if given == "auto" else (given,)
    first = {read_date(start, Spelling(o, timezone=settings.data.timezone)) for o in orders} - {
        None
    }
    if len(first) != 1:
        return [f"start {start}"] * length
    unit = "M" if step == "month" else "D"
    steps = np.arange(length) * (7 if step == "week" else 1)
    days = np.array(first.pop(), dtype=f"datetime64[{unit}]") + steps
    return list(days.astype("datetime64[D]").astype(str))
