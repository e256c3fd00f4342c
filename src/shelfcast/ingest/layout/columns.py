"""Which column is which, and whether the table is long or wide."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import pyarrow as pa

from shelfcast.errors import InputError, did_you_mean
from shelfcast.ingest import names
from shelfcast.ingest.formats.header import counts_weeks, date_columns
from shelfcast.ingest.report import counted, some
from shelfcast.ingest.table import Coded, Table, is_unnamed, matches, texts, whole
from shelfcast.ingest.values.dates import is_date
from shelfcast.ingest.values.numbers import is_empty, is_number
from shelfcast.settings.data import DataSettings, Role

ROLES: tuple[str, ...] = get_args(Role)
_LONGER_SPAN = re.compile(r"(?i)(\d{4}\W?)?([QTH][1-4]|YTD|FY\W?\d+|\d{4})(\W?\(?\d+\)?)?")


@dataclass(frozen=True)
class Layout:
    shape: Literal["long", "dates_across", "items_across"]
    item: tuple[str, ...] = ()
    """Empty for a single series, or where the items are the headings."""
    date: tuple[str, ...] = ()
    """One column, or year then month or week, then perhaps day."""
    values: tuple[str, ...] = ()
    """The quantity column, or all those that run across."""
    weeks: bool = False
    named: dict[str, str] = field(default_factory=dict)
    """The columns that the settings name, by that name."""
    roles: dict[str, str] = field(default_factory=dict)

    def describe(self) -> str:
        across = f"across {counted(len(self.values), 'column')}"
        item = f"item {some(self.item, 9)}" if self.item else "a single series"
        date = f"date {some(self.date)}"
        parts = {
            "long": [item, date, f"quantity {some(self.values)}"],
            "dates_across": [item, f"dates {across}"],
            "items_across": [date, f"items {across} ({some(self.values)})"],
        }[self.shape]
        return ", ".join([*parts, *(f"{role} '{column}'" for role, column in self.roles.items())])


class Columns:
    """A table's columns with their first rows, and the questions that can be asked of them."""

    def __init__(self, table: Table, first_rows: pa.Table) -> None:
        self.file, self.names, self._rows = table.name, table.columns, first_rows

    def sample(self, column: str) -> list[str]:
        """The first different values in a column."""
        cells = Coded.of(self._rows[column].drop_null()[:2000]).values[:60]
        return [text for text in texts(cells).to_pylist() if text]

    def distinct(self, *columns: str) -> int:
        cells = {name: whole(self._rows[name]) for name in columns}
        return len(pa.table(cells).group_by(list(cells)).aggregate([]))

    def repeats(self, *columns: str) -> bool:
        cells = Coded.of(self._rows[columns[0]])
        filled = cells.mapped(matches(texts(cells.values), ".")).rows().sum()
        return bool(self.distinct(*columns) < 0.9 * filled)

    def holds_dates(self, column: str, bare_numbers: bool = True) -> bool:
        sample = self.sample(column)
        dates = [text for text in sample if is_date(text) or is_date(text, weeks=True)]
        dates = [text for text in dates if bare_numbers or not is_number(text)]
        return len(dates) > len(sample) / 2

    def holds_numbers(self, column: str) -> bool:
        sample = [text for text in self.sample(column) if not is_empty(text)]
        return sum(map(is_number, sample)) >= len(sample) / 2

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file} {problem} Its columns are: {some(self.names, 40)}.")

    def given(self, name: str, flag: str) -> str:
        if found := names.find(name, self.names):
            return found
        raise self.error(f"has no column '{name}' ({flag}).{did_you_mean(name, self.names)}")

    def only(self, candidates: list[str], meaning: str) -> str | None:
        if len(candidates) > 1:
            raise self.error(
                f"has several columns that may hold the {meaning}: {some(candidates, 9)}. "
                f"Choose with --{meaning}-column."
            )
        return next(iter(candidates), None)


def find_layout(columns: Columns, data: DataSettings) -> Layout:
    wanted = filter(None, (*data.static, *data.known, *data.past, data.in_stock))
    named = {name: column for name in wanted if (column := names.find(name, columns.names))}
    free = [column for column in columns.names if column not in named.values()]
    if not names.best(free, "item"):
        # What describes the items may be all that tells them apart.
        free += [named[name] for name in data.static if name in named]
    across = date_columns(free)
    undecided = data.layout == "auto" and not data.quantity_column and len(across) > 1
    if data.layout == "dates_across" or (undecided and _are_quantities(columns, across)):
        layout = _dates_across(columns, across, data)
    else:
        layout = _dates_down(columns, free, data)
    spare = [name for name in columns.names if name not in {*layout.date, *layout.values}]
    # In a ledger summed by category or account, a row's price and stock are not the item's.
    summed = names.best(spare, "item") and not names.best(layout.item, "item")
    spare = [name for name in spare if name not in layout.item]
    roles = find_roles(columns, list(named.values()) if summed else spare, data)
    return replace(layout, named=named, roles=roles)


def _are_quantities(columns: Columns, across: list[str]) -> bool:
    # Beside a column of dates, the headings 45001 and 45002 are item codes.
    if is_number(across[0]) and columns.holds_dates(columns.names[0], bare_numbers=False):
        return False
    return all(columns.holds_numbers(name) for name in (across[0], across[-1]))


def find_roles(columns: Columns, spare: list[str], data: DataSettings) -> dict[str, str]:
    roles = {}
    given = {str(role): name for role, name in data.roles.items()}
    for role in ROLES:
        if role in given:
            found = list(filter(None, [names.find(given[role], columns.names)]))
        else:
            found = [name for name in names.best(spare, role) if _suits(columns, name, role)]
            found = [role] if role in found else found
        if len(found) == 1:
            roles[role] = found[0]
    return roles


def _suits(columns: Columns, column: str, role: str) -> bool:
    if role == "abc_class":
        return {text.upper() for text in columns.sample(column)} - {column.upper()} <= set("ABC")
    return role == "category" or columns.holds_numbers(column)


def _dates_across(columns: Columns, across: list[str], data: DataSettings) -> Layout:
    if not across:
        raise columns.error("has no dates among its headings, as data.layout=dates_across needs.")
    dated = set(across)
    start, stop = columns.names.index(across[0]), columns.names.index(across[-1])
    for name in columns.names[start:stop]:
        is_sum = names.mentions_total(name) or _LONGER_SPAN.fullmatch(name)
        if name not in dated and not is_sum and columns.sample(name):
            raise InputError(
                f"{columns.file}: the heading '{name}' stands among dates, but is not a date or "
                "repeats one. Correct it or delete its column."
            )
    labels = [name for name in columns.names if name not in dated and columns.sample(name)]
    item = _item(columns, labels, data)
    if not data.item_column:
        leading = [name for name in labels if columns.names.index(name) < start]
        places = [name for name in leading if names.rank(name, "place") is not None]
        if places and (not item or columns.distinct(*places, *item) > columns.distinct(*item)):
            item = tuple(name for name in labels if name in (*places, *item))
        elif not item and len(leading) > 1:
            raise columns.error("has no clear item column. Name it with --item-column.")
        item = item or tuple(leading)
    if not item and data.layout != "single" and columns.distinct(*across) > 1:
        raise columns.error("has several rows but no item codes. Name them with --item-column.")
    return Layout("dates_across", item, values=tuple(across), weeks=counts_weeks(across))


def _dates_down(columns: Columns, free: list[str], data: DataSettings) -> Layout:
    date, weeks = find_date(columns, data.date_column)
    free = [name for name in free if name not in date]
    quantity = None
    if data.quantity_column:
        quantity = columns.given(data.quantity_column, "--quantity-column")
    elif data.layout != "items_across":
        numeric = [n for n in free if names.rank(n, "quantity") is not None]
        numeric = [name for name in numeric if columns.holds_numbers(name)] or numeric
        quantity = columns.only(names.best(numeric, "quantity"), "quantity")
    free = [name for name in free if name != quantity]
    numbers_only = not quantity and not data.item_column and all(map(columns.holds_numbers, free))
    itemless = data.layout in ("single", "items_across")
    item = (
        ()
        if itemless or (numbers_only and not columns.repeats(*date))
        else _item(columns, free, data)
    )
    if {*item} & {*date, quantity} or quantity in date:
        raise columns.error("needs different columns for the item, the date and the quantity.")
    unknown = [n for n in free if not any(names.rank(n, role) is not None for role in ROLES[1:])]
    unknown = [name for name in unknown if not is_unnamed(name) and columns.sample(name)]
    if not item and data.layout in ("auto", "long") and unknown and columns.repeats(*date):
        raise columns.error(
            "has several rows for a date but no clear item column. Name it with --item-column"
            f"{'' if quantity else ' and the quantity with --quantity-column'}, or add all rows "
            "into one series with --set data.layout=single."
        )
    if quantity:
        return Layout("long", item, date, (quantity,), weeks)
    series = [name for name in unknown if columns.holds_numbers(name)]
    if item or not series or (data.layout in ("long", "single") and len(series) > 1):
        raise columns.error("has no clear quantity column. Name it with --quantity-column.")
    if len(series) == 1 and data.layout != "items_across":
        return Layout("long", (), date, tuple(series), weeks)
    unsold = [name for name in free if not is_unnamed(name) and not columns.sample(name)]
    return Layout("items_across", (), date, (*series, *unsold), weeks)


def _item(columns: Columns, free: list[str], data: DataSettings) -> tuple[str, ...]:
    if data.item_column:
        if joined := names.find(",".join(data.item_column), columns.names):
            return (joined,)
        return tuple(dict.fromkeys(columns.given(n, "--item-column") for n in data.item_column))
    item = columns.only(names.best(free, "item"), "item")
    if item is None:
        return ()
    if names.plain(item) == "id" and columns.distinct(item) > 5 and not columns.repeats(item):
        return ()  # It numbers the rows.
    if names.plain(item) == "item":
        # Some ERPs call the line of an order its item.
        rivals = names.best([name for name in free if name != item], "item")
        rivals = [name for name in rivals if names.rank(name, "item") in (1, 2)]
        finer = [name for name in rivals if columns.distinct(name) > columns.distinct(item)]
        columns.only([item, *finer], "item")
    return (item,)


def find_date(columns: Columns, given: str | None) -> tuple[tuple[str, ...], bool]:
    """The column or columns with the date, and whether they count weeks."""
    if given:
        parts = [given] if names.find(given, columns.names) else given.split(",")
        date = [columns.given(part.strip(), "--date-column") for part in parts]
        if len(date) == 1 and not columns.holds_dates(date[0]):
            in_parts = _date_in_parts(columns)
            date = in_parts if date[0] in in_parts else date
    else:
        date = _recognised_date(columns)
    # 202413 and 202414 are weeks, whatever their column is called.
    weeks_only = [t for t in columns.sample(date[0]) if is_date(t, weeks=True) and not is_date(t)]
    return tuple(date), len(weeks_only) > 2 or _counts_weeks(date[min(1, len(date) - 1)])


def _recognised_date(columns: Columns) -> list[str]:
    named = [name for name in columns.names if names.rank(name, "date") is not None]
    dated = names.best([name for name in named if columns.holds_dates(name)], "date")
    if len(dated) > 1 and names.rank(dated[0], "date") == 2:
        dated = [max(dated, key=columns.distinct)]  # Of a week and a month, the finer.
    if not dated and (parts := _date_in_parts(columns)):
        return parts
    dated = dated or [n for n in columns.names[:50] if columns.holds_dates(n, bare_numbers=False)]
    dated = dated or [name for name in named if names.rank(name, "date") == 0]
    # Of an order's created_at and its customer's, the order's.
    if len({name.rpartition(".")[2] for name in dated}) == 1:
        dated = [min(dated, key=lambda name: name.count("."))]
    date = columns.only(dated, "date")
    if date is None:
        raise columns.error(
            "has no dates: no column holds them, and they are not its headings. A forecast needs "
            "the date of each sale. If a column does hold them, name it with --date-column."
        )
    if is_date(date):
        raise columns.error("has no header. Add a first line such as: item,date,quantity.")
    return [date]


def _date_in_parts(columns: Columns) -> list[str]:
    year, month, week, day = (
        names.best(columns.names, part)[:1] for part in ("year", "month", "week", "day")
    )
    if year and month and day and all(map(str.isdigit, columns.sample(day[0])[:5])):
        return year + month + day
    return year + (week or month) if year and (week or month) else []


def _counts_weeks(column: str) -> bool:
    return names.plain(column) == "yearweek" or any(
        names.rank(word, "week") is not None for word in names.words(column)
    )
