"""Finding the row of column names under titles, export details and group headings."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, repeat

import numpy as np

from shelfcast.ingest import names
from shelfcast.ingest.values.dates import Spelling, as_day, is_date, read_date
from shelfcast.settings.data import DataSettings

SEARCHED_ROWS = 100
_MEANINGS = ("item", "date", "quantity", "year", "price", "category", "on_hand", "lead_time")


def find_header(rows: Sequence[Sequence[str]], data: DataSettings) -> tuple[int, int]:
    """The position of the likeliest header among the first rows, and how much speaks for it."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows[:SEARCHED_ROWS]]
    widths = Counter(len(cells) for cells in filled if len(cells) > 1)
    usual = max(widths, key=lambda width: (widths[width], width), default=1)
    given = [*data.item_column, *(data.date_column or "").split(","), data.quantity_column]
    best, most, rows_of_data = 0, (-1, False), 0
    for position, cells in enumerate(filled):
        if len(cells) < min(2, usual):
            continue
        score = _score(cells, list(filter(None, given)))
        # A header may leave the corner cell empty, but details above it are narrower still.
        merit = (score, len(cells) >= usual - 1 and not cells[0].endswith(":"))
        if merit > most:
            best, most, rows_of_data = position, merit, 0
        rows_of_data += len(cells) >= usual
        if rows_of_data > 20 or (most[0] >= 3 and rows_of_data > 2):
            break
    return best, most[0]


def headings(rows: Sequence[Sequence[str]], position: int) -> list[str]:
    """The header's cells, with dates that are spelled `Qty 2024-01` or `Jan` made whole."""
    cells = [cell.strip() for cell in rows[position]]
    if not position:
        return _without_measure(cells)
    year, whole = None, []
    for cell, above in zip(cells, chain(rows[position - 1], repeat("")), strict=False):
        if above.strip():
            year = above.strip() if re.fullmatch(r"\s*(19|20)\d\d\s*", above) else None
        is_month = year and cell.rstrip(".").isalpha() and is_date(f"{cell} {year}")
        whole.append(f"{cell} {year}" if is_month else cell)
    return _without_measure(whole)


def _without_measure(cells: list[str]) -> list[str]:
    parts = [re.fullmatch(r"([^\W\d_]+)[ _.]+(.+)", cell[:100]) for cell in cells]
    dates = [
        part[2]
        if part and names.rank(part[1], "quantity") is not None and is_date(part[2])
        else None
        for part in parts
    ]
    if sum(map(bool, dates)) < 3:
        return cells
    return [date or cell for date, cell in zip(dates, cells, strict=True)]


def _score(cells: list[str], given: list[str]) -> int:
    if len(date_columns(cells)) >= max(2, len(cells) * 0.6):
        return 2 + any(names.best(cells[:5], meaning) for meaning in ("item", "place"))
    labels = [cell[:100] for cell in cells[:200] if not cell.endswith(":")]
    named = sum(names.find(name, labels) is not None for name in given)
    return named + sum(bool(names.best(labels, meaning)) for meaning in _MEANINGS)


def date_columns(columns: Sequence[str]) -> list[str]:
    """The names that are dates. Bare numbers count only if they step like a calendar."""
    dated = [name for name in columns if is_date(name) or is_date(name, weeks=True)]
    numbers = [name for name in dated if name.replace(".", "", 1).strip("\x1f").isdigit()]
    if not numbers or _steps_evenly(numbers):
        return dated
    return [name for name in dated if name not in numbers]


def counts_weeks(spelled: Sequence[str]) -> bool:
    """Whether headings such as 202413 can only be weeks."""
    return any(not is_date(name) for name in spelled)


def _steps_evenly(numbers: list[str]) -> bool:
    spelling = Spelling(weeks=counts_weeks(numbers))
    days = [as_day(when) for name in numbers if (when := read_date(name, spelling))]
    steps = np.abs(np.diff(days))
    return len(days) > 2 and steps.min() > 0 and float(np.median(steps)) in (1, 7, 30, 30.5, 31)
