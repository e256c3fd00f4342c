"""The outcome of this step: the shape of a table, and the role of each column."""

from dataclasses import dataclass, field
from typing import Literal

from shelfcast.ingest.report import counted, some
from shelfcast.ingest.values.periods import FiscalYear

GROUP = "(group)"
"""The column that is made of a report's group headings."""


@dataclass(frozen=True)
class Layout:
    shape: Literal["long", "dates_across", "items_across"]
    item: tuple[str, ...] = ()
    """Empty for a single series, or where the items are the headings."""
    date: tuple[str, ...] = ()
    """One column, or year then month or week, then perhaps day."""
    values: tuple[str, ...] = ()
    """The quantity column, or all those that run across. Empty where each row is one unit."""
    weeks: bool = False
    named: dict[str, str] = field(default_factory=dict)
    """The columns that the settings name, by that name."""
    roles: dict[str, str] = field(default_factory=dict)
    numbered: bool = False
    """Whether the periods have numbers in place of dates."""
    fiscal: FiscalYear | None = None
    outer: tuple[str, ...] = ()
    """The labels that a pivot table gives only on the first row of their group."""

    @property
    def used(self) -> set[str]:
        return {*self.item, *self.date, *self.values, *self.named.values(), *self.roles.values()}

    def describe(self) -> str:
        across = f"across {counted(len(self.values), 'column')}"
        item = f"item {some(self.item, 9)}" if self.item else "a single series"
        date = f"date {some(self.date)}"
        parts = {
            "long": [item, date, f"quantity {some(self.values) or '1 for each row'}"],
            "dates_across": [item, f"dates {across}"],
            "items_across": [date, f"items {across} ({some(self.values)})"],
        }[self.shape]
        return ", ".join([*parts, *(f"{role} '{column}'" for role, column in self.roles.items())])
