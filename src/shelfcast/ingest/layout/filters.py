"""`data.include` and `data.exclude`: the rows that the user wants."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from shelfcast.ingest import names
from shelfcast.ingest.layout.shape import Layout
from shelfcast.ingest.layout.survey import Columns
from shelfcast.ingest.table import Coded, code_texts
from shelfcast.ingest.values.numbers import read_numbers
from shelfcast.settings.data import DataSettings


@dataclass
class Condition:
    key: str
    """include or exclude."""
    name: str
    column: str | None
    """None for the items, where they are the headings."""
    values: tuple[str, ...]
    met: set[str] = field(default_factory=set)
    """The values that some row has had."""
    seen: list[str] = field(default_factory=list)
    """Some of the column's values, to show beside a mistyped one."""

    def keeps(self, cells: Coded) -> np.ndarray:
        written = code_texts(cells.values).to_pylist()
        self.seen = list(dict.fromkeys([*self.seen, *written[:200]]))[:200]
        spelled = np.array(list(map(_alike, written)), dtype=object)
        listed = np.zeros(len(spelled), dtype=bool)
        for value in self.values:
            found = spelled == _alike(value)
            if value in ("True", "False"):  # as YAML reads yes and no
                found |= read_numbers(cells.values, ".", flags=True)[0] == (value == "True")
            self.met |= {value} if found.any() else set()
            listed |= found
        return cells.mapped(listed == (self.key == "include")).rows()


class RowFilter:
    """A row is kept if it meets every condition."""

    def __init__(self, columns: Columns, layout: Layout, data: DataSettings) -> None:
        self.conditions = [
            Condition(key, name, _column(columns, layout, name, key), values)
            for key, given in (("include", data.include), ("exclude", data.exclude))
            for name, values in given.items()
        ]

    def keeps(self, cells: pa.Table) -> np.ndarray:
        masks = [c.keeps(Coded.of(cells[c.column])) for c in self.conditions if c.column]
        return np.logical_and.reduce([np.ones(len(cells), dtype=bool), *masks])

    def keeps_headings(self, headings: tuple[str, ...]) -> tuple[str, ...]:
        kept = np.ones(len(headings), dtype=bool)
        for condition in self.conditions:
            kept &= bool(condition.column) or condition.keeps(Coded.of(pa.array(headings)))
        return tuple(name for name, keep in zip(headings, kept, strict=True) if keep)


def _column(columns: Columns, layout: Layout, name: str, key: str) -> str | None:
    # Before the shape is known, the items may yet turn out to be the headings.
    may_be_across = layout.shape == "items_across" or not layout.values
    if may_be_across and name == "item" and not names.find(name, columns.names):
        return None
    return columns.given(name, f"data.{key}")


def _alike(text: str) -> str:
    """Without case, and without the .0 that a whole number gains on its way through a float."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", text.strip()).casefold()
