"""Which column is which, and whether the table is long or wide."""

from dataclasses import replace

import numpy as np

from shelfcast.ingest import names
from shelfcast.ingest.formats.header import counts_weeks, date_columns
from shelfcast.ingest.layout import item_column, quantity_column
from shelfcast.ingest.layout.date_column import (
    NoDates,
    find_date,
    periods_down,
    refuse_long_periods,
)
from shelfcast.ingest.layout.dates_across import dates_across
from shelfcast.ingest.layout.items_across import calendar_columns, may_be_long
from shelfcast.ingest.layout.profile import Profile
from shelfcast.ingest.layout.shape import GROUP, Layout
from shelfcast.ingest.layout.subtotals import find_outline
from shelfcast.ingest.layout.survey import Columns
from shelfcast.ingest.questions import Answer
from shelfcast.ingest.table import is_unnamed
from shelfcast.ingest.values.numbers import is_number
from shelfcast.ingest.values.periods import find_fiscal_year, named_step, numbered_columns
from shelfcast.settings import Settings
from shelfcast.settings.data import ROLES, DataSettings

__all__ = ["ROLES", "Columns", "Layout", "find_date", "find_layout", "find_roles"]

_MOST_SUMMED = 2000


def find_layout(columns: Columns, settings: Settings) -> Layout:
    data = settings.data
    wanted = filter(None, (*data.static, *data.known, *data.past, data.in_stock))
    named = {name: column for name in wanted if (column := names.find(name, columns.names))}
    free = [column for column in columns.names if column not in named.values()]
    if not names.best(free, "item"):
        # What describes the items may be all that tells them apart.
        free += [named[name] for name in data.static if name in named]
    periods = _find_periods(columns, free, data)
    profile = Profile(columns, periods, data)
    if periods.shape == "dates_across":
        layout = dates_across(columns, profile, periods, settings)
    else:
        free = [name for name in free if name not in periods.date]
        layout = _dates_down(columns, profile, periods, free, settings)
    taken = {*layout.date, *layout.values, *layout.item}
    spare = [name for name in columns.names if name not in taken]
    summed = item_column.is_coarser_than_items(columns, layout.item, spare)
    roles = find_roles(columns, list(named.values()) if summed else spare, data)
    return replace(layout, named=named, roles=roles)


def _find_periods(columns: Columns, free: list[str], data: DataSettings) -> Layout:
    """A layout that says only where the periods are."""
    across, forced = date_columns(free), data.layout == "dates_across"
    undecided = data.layout == "auto" and not data.quantity_column and not data.count_rows
    if across and (forced or (undecided and across[1:] and _are_quantities(columns, across))):
        weeks = counts_weeks(across)
        fiscal = find_fiscal_year(across, weeks, columns.file, data)
        return Layout("dates_across", values=tuple(across), weeks=weeks, fiscal=fiscal)
    numbered = [] if columns.headless else numbered_columns(free)
    # With a row for each year, the same number is several periods.
    if numbered and (names.best(free, "year") or not _are_quantities(columns, numbered)):
        numbered = []
    by_number = Layout("dates_across", values=tuple(numbered), numbered=True)
    # Beside W1 to W52 and an item column, a column of dates is about the item.
    is_plain = undecided and len(numbered) > 7 and named_step(numbered[0])
    if numbered and (forced or (is_plain and names.best(free, "item"))):
        return by_number
    if forced:
        raise columns.error("has no dates among its headings, as data.layout=dates_across needs.")
    try:
        return periods_down(columns, data)
    except NoDates:
        if numbered:
            return by_number
        refuse_long_periods(columns)
        raise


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


def _dates_down(
    columns: Columns, profile: Profile, periods: Layout, free: list[str], settings: Settings
) -> Layout:
    data, date = settings.data, periods.date
    named = quantity_column.named_quantities(columns, free, data)
    free = [name for name in free if name not in named]
    has_quantity = bool(named) or data.count_rows
    numbers_only = not (has_quantity or data.item_column) and all(map(columns.holds_numbers, free))
    item: tuple[str, ...] = ()
    if data.layout not in ("single", "items_across") and (
        not numbers_only or columns.repeats(*date)
    ):
        item = item_column.find_item(columns, profile, free, settings)
    if {*item} & {*date, *named} or {*named} & {*date}:
        raise columns.error("needs different columns for the item, the date and the quantity.")
    free = [name for name in free if name not in item]
    if not item:
        unknown = _without_items(columns, profile, date, free, has_quantity, data)
        if not has_quantity:
            return _series(columns, profile, periods, free, unknown, data)
    if data.quantity_column or data.count_rows:
        return replace(periods, item=item, values=tuple(named))
    quantity = quantity_column.find_quantity(columns, profile, named, free, item)
    return replace(periods, item=item, values=(quantity,))


def _without_items(
    columns: Columns,
    profile: Profile,
    date: tuple[str, ...],
    free: list[str],
    has_quantity: bool,
    data: DataSettings,
) -> list[str]:
    """The columns that may be series, unless there may be an item column after all."""
    unknown = [n for n in item_column.unclaimed(free) if not is_unnamed(n) and columns.sample(n)]
    calendar = calendar_columns(columns, profile, unknown)
    unknown = [name for name in unknown if name not in calendar]
    if data.layout not in ("auto", "long"):
        return unknown
    repeats = bool(unknown or not has_quantity) and columns.repeats(*date)
    if not (
        repeats
        or (columns.headless and unknown)
        or may_be_long(columns, profile, unknown, has_quantity)
    ):
        return unknown
    answers = columns.answers("item", item_column.likeliest_first(profile, unknown))
    if has_quantity or sum(map(columns.holds_numbers, unknown)) < 2:
        answers.append(Answer({"layout": "single"}, "add all rows into one series"))
    else:
        answers.append(Answer({"layout": "items_across"}, "each column of numbers is an item"))
    problem = "has several rows for a date but" if repeats else "has"
    if columns.headless:
        problem = "has no header, so its columns go by their positions. It has"
    raise columns.question(
        f"{problem} no clear item column. Name it with --item-column"
        f"{'' if has_quantity else ' and the quantity with --quantity-column'}.",
        answers,
    )


def _series(
    columns: Columns,
    profile: Profile,
    periods: Layout,
    free: list[str],
    unknown: list[str],
    data: DataSettings,
) -> Layout:
    """With neither an item column nor a quantity, each column of numbers is a series."""
    series = [name for name in unknown if name != GROUP and columns.holds_numbers(name)]
    if not series or (data.layout in ("long", "single") and len(series) > 1):
        raise quantity_column.no_quantity(columns, profile, free)
    if len(series) == 1 and data.layout != "items_across":
        return replace(periods, values=tuple(series))
    if len(series) < _MOST_SUMMED:
        sums = find_outline(np.array([profile.numbers(name) for name in series])).totals
        # One that is called a total is counted with the other total rows.
        series = [n for i, n in enumerate(series) if i not in sums or names.is_total(n)]
    unsold = [name for name in free if not is_unnamed(name) and not columns.sample(name)]
    unsold = [name for name in unsold if not names.is_calendar_part(name)]
    return replace(periods, shape="items_across", values=(*series, *unsold))
