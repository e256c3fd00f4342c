"""The stock figures in an item master. Orders rest on them, so a bad one is an error."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from shelfcast.errors import InputError
from shelfcast.ingest import names
from shelfcast.ingest.aggregation.lines import Ledger
from shelfcast.ingest.formats.sources import Source
from shelfcast.ingest.layout.columns import find_roles
from shelfcast.ingest.report import Tally
from shelfcast.ingest.side_tables.attributes import item_table
from shelfcast.ingest.side_tables.matching import Side, read_sides
from shelfcast.ingest.table import Coded
from shelfcast.ingest.values.numbers import read_numbers
from shelfcast.panel import Panel
from shelfcast.settings import Settings

_POSITION = ("on_hand", "on_order")
_ORDER_RULES = ("lead_time", "min_order", "pack_size", "price")


def read_stock(source: Source, panel: Panel, settings: Settings, tally: Tally) -> pd.DataFrame:
    """An item master's columns for the items of a panel that was read earlier."""
    data, keys = settings.data, item_keys(panel, settings)
    sides = read_sides(source, keys, None, settings)
    _check(sides, (*_POSITION, *_ORDER_RULES), settings)
    # The sales may have held some of the named columns, and this file need not.
    there = [column for side in sides for column in side.table.columns]
    roles = {role: name for role, name in data.roles.items() if names.find(name, there)}
    data = data.model_copy(update={"static": (), "roles": roles})
    settings = settings.model_copy(update={"data": data})
    items, _ = item_table(Ledger([], keys), [source], panel.calendar, settings, tally)
    # An empty column says that there is none, or that it is unknown. The run's would be stale.
    given = [role for role in _POSITION if role in roles or names.best(there, role)]
    return items.assign(**{role: np.nan for role in given if role not in items})


def check_position(source: Source, panel: Panel, settings: Settings) -> None:
    """Refuse a bad figure for stock on hand or on order. A run can do without the other columns."""
    _check(read_sides(source, item_keys(panel, settings), None, settings), _POSITION, settings)


def item_keys(panel: Panel, settings: Settings) -> pd.DataFrame:
    if panel.keys:
        return panel.items[list(panel.keys)]
    return pd.DataFrame({(*settings.data.item_column, "item")[0]: panel.codes}, index=panel.codes)


def amounts(
    side: Side,
    column: str,
    settings: Settings,
    tally: Tally,
    *,
    signed: bool = False,
    among: np.ndarray | bool = True,
) -> np.ndarray:
    """A column's numbers, NaN where it is empty. The rows `among` must be readable."""
    cells = Coded.of(side.cells[column])
    read = read_numbers(cells.values, side.decimal(column, settings.data, tally))
    numbers, unreadable = (cells.mapped(each).rows() for each in read)
    refuse(side, unreadable & among, column, "Write a number there")
    refuse(side, (numbers < 0) & among & (not signed), column, "Write 0 or more there")
    return np.asarray(numbers)


def refuse(side: Side, bad: np.ndarray, column: str, fix: str) -> None:
    """Name the first bad row, and how many others there are."""
    if len(rows := np.flatnonzero(bad)):
        cell = Coded.of(side.cells[column]).text(int(rows[0]))
        shown = f"'{cell[:60]}'" if cell else "empty"
        more = f" The same goes for {len(rows) - 1:,} more." if len(rows) > 1 else ""
        raise InputError(
            f"{side.name}, line {side.lines[rows[0]]}: '{column}' is {shown}. {fix}.{more}"
        )


def _check(sides: Iterable[Side], roles: Iterable[str], settings: Settings) -> None:
    for side in sides:
        spare = [name for name in side.table.columns if name not in side.layout.item]
        found = find_roles(side.columns, spare, settings.data)
        ours = np.isin(np.arange(len(side.lines)), side.pairs()[0])
        for role in roles:
            # A column that is mostly unreadable gets no role, however plain its name is.
            plain = [name for name in spare if role in _POSITION and names.rank(name, role) == 0]
            for column in [found[role]] if role in found else plain:
                amounts(side, column, settings, Tally(), signed=role == "on_hand", among=ours)
