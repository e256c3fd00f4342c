"""Scanned rows with their spellings settled and read: item numbers, days and quantities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from shelfcast.errors import InputError
from shelfcast.ingest.aggregation.spellings import settle
from shelfcast.ingest.layout.scan import Chunk, Scan
from shelfcast.ingest.report import BAD_DATE, BAD_QUANTITY, NO_ITEM, Tally, some
from shelfcast.ingest.table import Coded, code_texts
from shelfcast.ingest.values.dates import NO_DAY
from shelfcast.ingest.values.numbers import read_numbers
from shelfcast.settings import Settings

DayReader = Callable[[pa.Array], np.ndarray]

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


def read_ledger(scans: Sequence[Scan], settings: Settings, tally: Tally) -> Ledger:
    """Read all scans, emptying them. Unreadable rows go to the tally."""
    if len({len(scan.layout.item) or 1 for scan in scans}) > 1 or (
        len({bool(s.layout.item) or s.layout.shape == "items_across" for s in scans}) > 1
    ):
        found = "; ".join(f"{s.name}: {some(s.layout.item) or 'none'}" for s in scans[:5])
        raise InputError(f"The files differ in their item columns ({found}). Use --item-column.")
    lines, unread, sign = [], [], -1 if settings.data.negate else 1
    for scan, own in zip(scans, settle(scans, settings, tally), strict=True):
        days = partial(own.days, weeks=scan.layout.weeks, timezone=settings.data.timezone)
        for chunk in scan.damaged:
            unread += _places(chunk, np.arange(len(chunk.lines)), days)
        while scan.chunks:
            chunk = scan.chunks.pop(0)
            quantities, unreadable = read_numbers(chunk.quantity.values, own.decimal or ".")
            lines.append(_read(scan, chunk, days, sign * quantities + 0.0, unreadable, tally))
            if unreadable.any():
                spoiled = np.flatnonzero(chunk.quantity.mapped(unreadable).rows())
                unread += _places(chunk, spoiled, days)
    return replace(_number_items(lines, scans[0].layout.item), unread=unread)


def _read(
    scan: Scan,
    chunk: Chunk,
    days: DayReader,
    quantities: np.ndarray,
    unreadable: np.ndarray,
    tally: Tally,
) -> Lines:
    item = _keys(chunk.item)
    day = chunk.date.mapped(days(chunk.date.values))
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
    return lines.take(readable)


def _places(chunk: Chunk, rows: np.ndarray, days: DayReader) -> list[tuple[str, int]]:
    item = _keys([part.take(rows) for part in chunk.item])
    codes = pc.replace_substring(item.values, _JOINT, "_").take(item.positions).to_pylist()
    dated = chunk.date.take(rows).mapped(days(chunk.date.values)).rows()
    return [(code, int(day)) for code, day in zip(codes, dated, strict=True) if day != NO_DAY]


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
