"""What the rows of data say about each column, whatever it is called."""

import re
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from shelfcast.ingest.layout.date_column import date_column
from shelfcast.ingest.layout.filters import RowFilter
from shelfcast.ingest.layout.shape import Layout
from shelfcast.ingest.layout.survey import Columns
from shelfcast.ingest.names import mentions_total
from shelfcast.ingest.table import Coded, texts
from shelfcast.ingest.values.dates import (
    NO_DAY,
    Spelling,
    fitting_orders,
    open_to_order,
    read_days,
)
from shelfcast.ingest.values.numbers import is_empty, likely_numbers
from shelfcast.ingest.values.periods import period_number
from shelfcast.settings.data import DataSettings

_ROWS = 30_000


class Profile:
    """An even sample of the first rows, without titles and totals.

    Of the layout it needs only the periods. Nothing is worked out until it is asked for.
    """

    def __init__(self, columns: Columns, periods: Layout, data: DataSettings) -> None:
        self._columns, self._periods, self._data = columns, periods, data
        self._coded: dict[str, Coded] = {}
        self._numbers: dict[str, np.ndarray] = {}

    @cached_property
    def _sample(self) -> tuple[pa.Table, np.ndarray]:
        cells = self._columns.rows
        if len(cells) > _ROWS:
            # Not every nth row, which may always be the same item.
            cells = cells.take(np.sort(np.random.default_rng(0).choice(len(cells), _ROWS, False)))
        days = self._days_of(cells) if self._periods.date else self._days_across(cells)
        return cells.filter(days != NO_DAY), days[days != NO_DAY].astype(np.int64)

    def _days_of(self, cells: pa.Table) -> np.ndarray:
        dates, _ = date_column(cells, self._periods, self._data.timezone)
        spelled = dates.values.to_pylist()
        if self._periods.numbered:
            numbers = [NO_DAY if (n := period_number(text)) is None else n for text in spelled]
            return dates.mapped(numbers).rows()
        order: str = self._data.date_order
        order = fitting_orders(open_to_order(spelled))[0] if order == "auto" else order
        return dates.mapped(read_days(dates.values, Spelling(order, self._periods.weeks))).rows()

    def _days_across(self, cells: pa.Table) -> np.ndarray:
        """0 for each row of a wide table that has sales."""
        across = self._periods.values
        probed = across[:: len(across) // 20 + 1]
        is_data = np.any([np.isfinite(likely_numbers(cells[name])) for name in probed], axis=0)
        for name in cells.column_names[: cells.column_names.index(across[0])][:20]:
            labels = Coded.of(cells[name])
            totals = list(map(mentions_total, texts(labels.values).to_pylist()))
            is_data &= ~labels.mapped(totals).rows()
        return np.where(is_data, 0, NO_DAY)

    @property
    def days(self) -> np.ndarray:
        return self._sample[1]

    def wanted(self) -> np.ndarray:
        """The rows that the filters keep. The others are evidence too."""
        return RowFilter(self._columns, self._periods, self._data).keeps(self._sample[0])

    def labels(self, *columns: str) -> np.ndarray:
        """A number for each row's values in these columns; -1 where they are all empty."""
        labels, empty = np.zeros(len(self.days), np.int64), np.full(len(self.days), bool(columns))
        for cells in map(self._cells, columns):
            labels = pd.factorize(labels * len(cells.values) + cells.positions)[0]
            empty &= cells.mapped(pc.equal(cells.values, "").to_numpy(False)).rows()
        return np.where(empty, -1, labels)

    def values(self, column: str) -> list[str]:
        """The different values."""
        return list(filter(None, self._cells(column).values.to_pylist()))

    def texts(self, column: str) -> np.ndarray:
        return self._cells(column).rows()

    def numbers(self, column: str) -> np.ndarray:
        if column not in self._numbers:
            self._numbers[column] = likely_numbers(self._sample[0][column])
        return self._numbers[column]

    def _cells(self, column: str) -> Coded:
        if column not in self._coded:
            raw = Coded.of(self._sample[0][column])
            trimmed = Coded.of(texts(raw.values))
            self._coded[column] = Coded(trimmed.values, trimmed.positions[raw.positions])
        return self._coded[column]

    def distinct(self, *columns: str) -> int:
        labels = self.labels(*columns)
        return len(np.unique(labels[labels >= 0]))

    def filled(self, column: str) -> float:
        """The share of rows that have a value."""
        return share(self.labels(column) >= 0)

    def is_numeric(self, column: str) -> bool:
        cells = self._cells(column)
        given = cells.mapped([not is_empty(text) for text in cells.values.to_pylist()]).rows()
        return share(np.isfinite(self.numbers(column))[given.astype(bool)]) >= 0.9

    def is_whole(self, column: str) -> bool:
        numbers = self.numbers(column)
        return self.is_numeric(column) and share(numbers[np.isfinite(numbers)] % 1 == 0) >= 0.98

    def has_cents(self, column: str) -> bool:
        cents = 100 * self.numbers(column)[np.isfinite(self.numbers(column))]
        return not self.is_whole(column) and share(np.abs(cents - cents.round()) < 1e-3) >= 0.98

    def holds_codes(self, column: str) -> bool:
        """Whether the values look like KB-110 or 000870, and not like words or amounts."""
        values = self.values(column)[:500]
        if self.is_numeric(column):
            return any(re.fullmatch(r"0\d+", text) for text in values)
        is_code = [
            bool(re.search(r"\d", text)) and not (" " in text and re.search(r"[^\W\d]{4}", text))
            for text in values
        ]
        return share(np.array(is_code)) >= 0.8

    def recurs(self, column: str) -> bool:
        """Whether values come back on other dates, as an item's do and an order number's do not."""
        labels = self.labels(column)
        dated = pd.DataFrame({"label": labels, "day": self.days})[labels >= 0].drop_duplicates()
        return len(dated) > 1.1 * self.distinct(column)

    def settles(self, column: str, other: str) -> bool:
        """Whether nearly each value of a column goes with just one value of the other."""
        return settles(self.labels(column), self.labels(other))


def share(mask: np.ndarray) -> float:
    return float(mask.mean()) if len(mask) else 0.0


def settles(causes: np.ndarray, effects: np.ndarray) -> bool:
    """Whether knowing one label removes nine tenths of the doubt about the other."""
    pairs = pd.DataFrame({"cause": causes, "effect": effects})[(causes >= 0) & (effects >= 0)]
    if pairs["effect"].nunique() < 2:
        return False
    usual = pairs.value_counts().groupby("cause").max()
    # The first row of each cause agrees with itself, and so proves nothing.
    misses, repeats = len(pairs) - usual.sum(), len(pairs) - len(usual)
    doubt = 1 - pairs["effect"].value_counts().max() / len(pairs)
    return bool(misses <= 0.1 * doubt * repeats)
