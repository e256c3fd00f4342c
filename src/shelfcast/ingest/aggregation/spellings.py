"""What only all of a file's cells can settle: date order, decimal mark, the first period."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from shelfcast.ingest.layout.scan import Scan
from shelfcast.ingest.questions import ANY_DATE, Answer, Question
from shelfcast.ingest.report import TableReading, Tally, some
from shelfcast.ingest.values.dates import (
    Spelling,
    as_date,
    fitting_orders,
    open_to_order,
    read_days,
    settle_order,
)
from shelfcast.ingest.values.numbers import MARKS, Evidence, settle_decimal
from shelfcast.ingest.values.periods import Numbering, named_step
from shelfcast.settings import Settings
from shelfcast.settings.data import DataSettings


@dataclass(frozen=True)
class Conventions:
    """How one table writes its dates and quantities. None is where it leaves no doubt."""

    order: str | None
    decimal: str | None
    numbering: Numbering | None

    def days(self, spelled: pa.Array, weeks: bool, timezone: str | None) -> np.ndarray:
        if self.numbering:
            return self.numbering.days(spelled.to_pylist())
        return read_days(spelled, Spelling(self.order or "day_first", weeks, timezone))


def settle(scans: Sequence[Scan], settings: Settings, tally: Tally) -> list[Conventions]:
    """Each scan's conventions. The tally is told how the files are read."""
    data = settings.data
    settled = [
        Conventions(order, decimal, _numbering(scan, scans, settings, tally))
        for scan, order, decimal in zip(
            scans, _orders(scans, data), _decimals(scans, data, tally), strict=True
        )
    ]
    ways: dict[str, list[str]] = {}
    for scan, own in zip(scans, settled, strict=True):
        parts = [scan.form, scan.layout.describe()]
        parts += [f"dates {own.order.replace('_', ' ')}"] if own.order else []
        parts += ["decimal comma"] if own.decimal == "," else []
        ways.setdefault("; ".join(parts), []).append(scan.name)
        tally.tables.append(_reading(scan, own))
    for way, (first, *others) in ways.items():
        tally.reading.append(f"{first}{f' and {len(others):,} more' if others else ''}: {way}")
    return settled


def _orders(scans: Sequence[Scan], data: DataSettings) -> list[str | None]:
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


def _decimals(scans: Sequence[Scan], data: DataSettings, tally: Tally) -> list[str | None]:
    @cache
    def overall() -> Evidence:
        return Evidence.of(chunk.quantity.values for scan in scans for chunk in scan.chunks)

    def around(scan: Scan) -> Iterator[Evidence]:
        yield scan.style
        if all(other.separator == scan.separator for other in scans):
            yield overall()

    marks: list[str | None] = []
    for scan in scans:
        values = [chunk.quantity.values for chunk in scan.chunks]
        mark = decimal_mark(values, around(scan), scan.separator, scan.name, data, tally)
        own = Evidence.of(values)
        marks.append(mark if own.mark or own.doubtful or data.decimal != "auto" else None)
    return marks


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


def _numbering(
    scan: Scan, scans: Sequence[Scan], settings: Settings, tally: Tally
) -> Numbering | None:
    """The files of one ledger count on from each other."""
    if not scan.numbers:
        return None
    data, layout = settings.data, scan.layout
    labels = scan.samples.get(layout.date[0], []) if layout.date else layout.values
    lowest = min(number for other in scans for number in other.numbers)
    step = data.target_step or named_step(*labels[:1], *layout.date) or settings.period
    if data.first_period is None:
        raise Question(
            f"{scan.name} has no dates, but periods with numbers: {some(labels)}. Say when the "
            "first one starts with data.first_period.",
            [Answer({"first_period": ANY_DATE}, f"the first day of {step} {lowest}")],
        )
    numbering, ends = Numbering(lowest, data.first_period, step), sorted(scan.numbers)
    first, last = map(as_date, numbering.days([str(ends[0]), str(ends[-1])]))
    tally.notice(
        f"{scan.name}: periods {ends[0]} to {ends[-1]} are taken as the {step}s from {first} to "
        f"{last}. data.first_period and data.target_step change that."
    )
    return numbering


def _reading(scan: Scan, conventions: Conventions) -> TableReading:
    layout, is_long = scan.layout, scan.layout.shape == "long"

    def typed(columns: Iterable[str]) -> list[str]:
        return [name.removeprefix("column ") if scan.headless else name for name in columns]

    settings: dict[str, Any] = {
        "layout": "single" if is_long and not layout.item else layout.shape,
        "item_column": typed(layout.item),
        "date_column": ",".join(typed(layout.date)),
        "quantity_column": "".join(typed(layout.values)) if is_long else None,
        "date_order": conventions.order,
        "decimal": next((n for n, mark in MARKS.items() if mark == conventions.decimal), None),
        "first_period": str(conventions.numbering.first) if conventions.numbering else None,
        "roles": layout.roles,
    }
    across = f"{'periods' if layout.shape == 'dates_across' else 'items'} across"
    roles = dict.fromkeys(layout.named.values(), "covariate or attribute")
    roles |= {c.column: f"data.{c.key}" for c in scan.conditions if c.column}
    roles |= {column: role for role, column in layout.roles.items()}
    roles |= dict.fromkeys(layout.item, "item") | dict.fromkeys(layout.date, "date")
    roles |= dict.fromkeys(layout.values[:1], "quantity" if is_long else across)
    first_number = conventions.numbering.lowest if conventions.numbering else None
    chosen = {key: value for key, value in settings.items() if value}
    return TableReading(scan.name, chosen, roles, scan.samples, layout.values, first_number)
