"""Scanned rows with their spellings settled and read: item numbers, days and quantities."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from shelfcast.errors import InputError
from shelfcast.ingest.layout.scan import Chunk, Scan
from shelfcast.ingest.report import BAD_DATE, BAD_QUANTITY, NO_ITEM, Tally, some
from shelfcast.ingest.table import Coded, text_array, texts
from shelfcast.ingest.values.dates import (
    NO_DAY,
    Spelling,
    fitting_orders,
    open_to_order,
    read_days,
    settle_order,
)
from shelfcast.ingest.values.numbers import MARKS, Evidence, read_numbers, settle_decimal
from shelfcast.settings.data import DataSettings

# Between the parts of a key until the codes are made, as no part can hold it.
_JOINT = "\x00"


@dataclass(frozen=True)
class Lines:
    """The readable rows of a chunk."""

    scan: Scan
    numbers: np.ndarray
    hashes: np.ndarray
    item: Coded
    day: Coded
    quantity: Coded
    others: dict[str, Coded]

    def take(self, rows: np.ndarray) -> "Lines":
        if rows.all():
            return self
        item, day, quantity = (c.take(rows) for c in (self.item, self.day, self.quantity))
        others = {name: column.take(rows) for name, column in self.others.items()}
        return Lines(self.scan, self.numbers[rows], self.hashes[rows], item, day, quantity, others)


@dataclass(frozen=True)
class Ledger:
    lines: list[Lines]
    keys: pd.DataFrame
    """The parts of each item's key, indexed by its code. An item's number is its row."""
    unread: list[tuple[str, int]] = field(default_factory=list)
    """The item code and day of each row whose quantity cannot be read."""


def read_ledger(scans: Sequence[Scan], data: DataSettings, tally: Tally) -> Ledger:
    """Read all scans, emptying them. Unreadable rows go to the tally."""
    if len({len(scan.layout.item) or 1 for scan in scans}) > 1 or (
        len({bool(s.layout.item) or s.layout.shape == "items_across" for s in scans}) > 1
    ):
        found = "; ".join(f"{s.name}: {some(s.layout.item) or 'none'}" for s in scans[:5])
        raise InputError(f"The files differ in their item columns ({found}). Use --item-column.")
    orders, decimals = _orders(scans, data), _decimals(scans, data, tally)
    _describe(scans, orders, decimals, tally)
    lines, unread = [], []
    for scan, order, decimal in zip(scans, orders, decimals, strict=True):
        spelling = Spelling(order or "day_first", scan.layout.weeks, data.timezone)
        for chunk in scan.damaged:
            unread += _places(chunk, np.arange(len(chunk.lines)), spelling)
        while scan.chunks:
            chunk = scan.chunks.pop(0)
            readable, spoiled = _read(scan, chunk, spelling, decimal, tally)
            lines.append(readable)
            unread += _places(chunk, spoiled, spelling) if len(spoiled) else []
    return replace(_number_items(lines, scans[0].layout.item), unread=unread)


def _orders(scans: Sequence[Scan], data: DataSettings) -> list[str | None]:
    """The order of day and month in each file; None where its dates leave no doubt."""
    doubtful = [
        open_to_order(text for chunk in scan.chunks for text in chunk.date.values.to_pylist())
        for scan in scans
    ]
    if data.date_order != "auto":
        return [data.date_order if spelled else None for spelled in doubtful]
    shared = fitting_orders(sorted({text for spelled in doubtful for text in spelled}))
    return [
        settle_order(spelled, shared, scan.name) if spelled else None
        for scan, spelled in zip(scans, doubtful, strict=True)
    ]


def _decimals(scans: Sequence[Scan], data: DataSettings, tally: Tally) -> list[str]:
    @cache
    def overall() -> Evidence:
        return Evidence.of(chunk.quantity.values for scan in scans for chunk in scan.chunks)

    def around(scan: Scan) -> Iterator[Evidence]:
        yield scan.style
        if all(other.separator == scan.separator for other in scans):
            yield overall()

    marks = []
    for scan in scans:
        values = [chunk.quantity.values for chunk in scan.chunks]
        marks.append(decimal_mark(values, around(scan), scan.separator, scan.name, data, tally))
    return marks


def _describe(
    scans: Sequence[Scan], orders: list[str | None], decimals: list[str], tally: Tally
) -> None:
    """A line for each way in which files were read."""
    ways: dict[str, list[str]] = {}
    for scan, order, decimal in zip(scans, orders, decimals, strict=True):
        parts = [scan.form, scan.layout.describe()]
        parts += [f"dates {order.replace('_', ' ')}"] if order else []
        parts += ["decimal comma"] if decimal == "," else []
        ways.setdefault("; ".join(parts), []).append(scan.name)
    for way, (first, *others) in ways.items():
        tally.reading.append(f"{first}{f' and {len(others):,} more' if others else ''}: {way}")


def decimal_mark(
    values: Iterable[pa.Array],
    around: Iterable[Evidence],
    separator: str | None,
    place: str,
    data: DataSettings,
    tally: Tally,
) -> str:
    if data.decimal != "auto":
        return MARKS[data.decimal]
    mark, notice = settle_decimal(Evidence.of(values), around, separator, place)
    if notice:
        tally.notice(notice)
    return mark


def _read(
    scan: Scan, chunk: Chunk, spelling: Spelling, decimal: str, tally: Tally
) -> tuple[Lines, np.ndarray]:
    """The readable rows, and the positions of those whose quantity is not."""
    item = _keys(chunk.item)
    day = chunk.date.mapped(read_days(chunk.date.values, spelling))
    quantities, unreadable = read_numbers(chunk.quantity.values, decimal)
    nameless = pc.equal(item.values, _JOINT * (len(chunk.item) - 1)).to_numpy(zero_copy_only=False)
    readable = np.ones(len(chunk.lines), dtype=bool)
    for reason, bad in (
        (BAD_DATE, day.mapped(day.values == NO_DAY)),
        (BAD_QUANTITY, chunk.quantity.mapped(unreadable)),
        (NO_ITEM, item.mapped(nameless)),
    ):
        if bad.values.any():
            rows = np.flatnonzero(bad.rows() & readable)
            readable[rows] = False
            listed = ((chunk.lines[row], chunk.text(int(row))) for row in rows)
            tally.reject(scan.name, reason, len(rows), listed)
    quantity = chunk.quantity.mapped(quantities)
    lines = Lines(scan, chunk.lines, chunk.hashes, item, day, quantity, chunk.others)
    return lines.take(readable), np.flatnonzero(chunk.quantity.mapped(unreadable).rows())


def _places(chunk: Chunk, rows: np.ndarray, spelling: Spelling) -> list[tuple[str, int]]:
    item = _keys([part.take(rows) for part in chunk.item])
    codes = pc.replace_substring(item.values, _JOINT, "_").take(item.positions).to_pylist()
    days = chunk.date.take(rows).mapped(read_days(chunk.date.values, spelling)).rows()
    return [(code, int(day)) for code, day in zip(codes, days, strict=True) if day != NO_DAY]


def code_texts(values: pa.Array) -> pa.Array:
    """Codes as trimmed text, without the ="000870" that keeps Excel from dropping zeros."""
    codes = pc.replace_substring_regex(texts(values), r'^="(.*)"$|\x00', r"\1")
    if pc.all(pc.string_is_ascii(codes)).as_py():
        return codes
    # Codes that look the same are the same, however their accents and spaces are stored.
    spelled = (unicodedata.normalize("NFC", code) for code in codes.to_pylist())
    return text_array(code.replace("\xa0", " ") for code in spelled)


def _keys(parts: list[Coded]) -> Coded:
    if len(parts) == 1:
        return parts[0].mapped(code_texts(parts[0].values))
    spelled = [code_texts(part.values).take(part.positions) for part in parts]
    return Coded.of(pc.binary_join_element_wise(*spelled, _JOINT))


def _number_items(lines: list[Lines], columns: tuple[str, ...]) -> Ledger:
    spelled = pa.chunked_array([part.item.values for part in lines], pa.string())
    keys = sorted(spelled.unique().to_pylist(), key=lambda key: key.replace(_JOINT, "_"))
    codes = pd.Index([key.replace(_JOINT, "_") for key in keys], name="item", dtype=object)
    if codes.has_duplicates:
        raise InputError(
            f"Different values of {some(columns, 9)} join to the same item code "
            f"'{codes[codes.duplicated()][0]}'. Give --item-column in another order."
        )
    numbers = pc.index_in(spelled, pa.array(keys, pa.string())).to_numpy()
    ends = np.cumsum([len(part.item.values) for part in lines])
    numbered = [
        replace(part, item=part.item.mapped(own))
        for part, own in zip(lines, np.split(numbers, ends), strict=False)
    ]
    parts = [key.split(_JOINT) for key in keys]
    return Ledger(numbered, pd.DataFrame(parts, codes, list(columns or ("item",)), dtype=object))
