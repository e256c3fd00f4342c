"""Which column holds the dates, and those dates as text."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from shelfcast.errors import InputError
from shelfcast.ingest import names
from shelfcast.ingest.layout.shape import Layout
from shelfcast.ingest.layout.survey import Columns
from shelfcast.ingest.report import some
from shelfcast.ingest.table import Coded, text_array, texts, whole
from shelfcast.ingest.values.dates import is_date, without_times
from shelfcast.ingest.values.periods import find_fiscal_year, named_step, period_number
from shelfcast.settings.data import DataSettings

_YEAR = r"(?i)(FY\W?)?(19|20)\d\d(/\d\d)?"
_QUARTER = r"(?i)(\d{4}\W*)?[QT][1-4](\W*(\d\d){1,2})?"


class NoDates(InputError):  # noqa: N818
    """No column holds dates. The periods may still have numbers."""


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


def periods_down(columns: Columns, data: DataSettings) -> Layout:
    """The part of a layout that says where the periods are, if they are in a column."""
    try:
        date, weeks = find_date(columns, data.date_column)
    except NoDates:
        timely = [n for n in columns.names if names.rank(n, "date") is not None or n in ("d", "t")]
        counting = [name for name in timely if _numbers_periods(columns, name)]
        date, weeks = (max(counting, key=columns.distinct, default=""),), False
        # The days of a month, or the weeks of a year, start again.
        others = [*counting, *names.best(columns.names, "year")]
        if not counting or columns.distinct(*dict.fromkeys(others)) > columns.distinct(*date):
            raise
    if len(date) == 1:
        return Layout("long", date=date, weeks=weeks, numbered=_numbers_periods(columns, date[0]))
    spelled = date_column(columns.rows, Layout("long", date=date), None)[0].values.to_pylist()
    spelled = [text for text in spelled if re.match(r"\d{4} \w", text)]
    # In a few sparse rows, a December may come just before the same year's January by chance.
    fiscal = find_fiscal_year(spelled, weeks, columns.file, data) if len(spelled) > 6 else None
    return Layout("long", date=date, weeks=weeks, fiscal=fiscal)


def _numbers_periods(columns: Columns, column: str) -> bool:
    sample = columns.sample(column)
    numbered = [t for t in sample if period_number(t) is not None and not re.fullmatch(_YEAR, t)]
    if len(numbered) < max(3, 0.8 * len(sample)) or columns.holds_dates(column):
        return False
    return numbered[0].isdigit() or named_step(numbered[0]) is not None or numbered[0][0] in "Pp"


def refuse_long_periods(columns: Columns) -> None:
    """Raise if the headings are years or quarters."""
    for kind, pattern in (("years", _YEAR), ("quarters", _QUARTER)):
        parts = (re.sub(r"^[^\W\d]{3,}[ _]", "", name) for name in columns.names)
        if len(spans := [part for part in parts if re.fullmatch(pattern, part)]) > 1:
            raise InputError(
                f"{columns.file} has {kind} as its headings ({some(spans)}), and the longest "
                "period that can be forecast is a month. Export the sales by month, week or day."
            )


def _recognised_date(columns: Columns) -> list[str]:
    named = [name for name in columns.names if names.rank(name, "date") is not None]
    dated = names.best([name for name in named if columns.holds_dates(name)], "date")
    if len(dated) > 1 and names.rank(dated[0], "date") == 2:
        dated = [max(dated, key=columns.distinct)]  # Of a week and a month, the finer.
    if not dated and (parts := _date_in_parts(columns)):
        return parts
    dated = dated or [n for n in columns.names[:50] if columns.holds_dates(n, bare_numbers=False)]
    dated = dated or [name for name in named if names.rank(name, "date") == 0]
    if not dated and columns.headless:
        compact = [n for n in columns.names if all(len(t) == 8 for t in columns.sample(n)[:5])]
        dated = list(filter(columns.holds_dates, compact))
    # Of an order's created_at and its customer's, the order's.
    if len({name.rpartition(".")[2] for name in dated}) == 1:
        dated = [min(dated, key=lambda name: name.count("."))]
    date = columns.only(dated, "date")
    if date is None:
        problem = (
            "has no dates: no column holds them, and they are not its headings. A forecast needs "
            "the date of each sale. If a column does hold them, name it with --date-column."
        )
        raise NoDates(str(columns.error(problem)))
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


def date_column(cells: pa.Table, layout: Layout, timezone: str | None) -> tuple[Coded, bool]:
    """The dates of a long table as text, and whether any had a zone."""
    if len(layout.date) == 1:
        return without_times(whole(cells[layout.date[0]]), timezone)
    parts = [Coded.of(cells[name]) for name in layout.date]
    spelled = [texts(part.values).take(part.positions) for part in parts]
    dates, zoned = without_times(pc.binary_join_element_wise(*spelled, " "), timezone)
    if layout.fiscal:
        dates = dates.mapped(text_array(map(layout.fiscal.in_calendar, dates.values.to_pylist())))
    return dates, zoned


def date_headings(layout: Layout, timezone: str | None) -> tuple[Coded, bool]:
    """The dates of a wide table as text, and whether any had a zone."""
    spelled = list(layout.values)
    if layout.numbered:  # by their order, since week 1 may follow week 52
        first = period_number(spelled[0]) or 0
        spelled = [str(first + step) for step in range(len(spelled))]
    elif layout.fiscal:
        spelled = list(map(layout.fiscal.in_calendar, spelled))
    return without_times(text_array(spelled), timezone)
