"""Headings in two rows: years above months or weeks."""

import re
from collections.abc import Sequence
from itertools import pairwise

from shelfcast.ingest import names
from shelfcast.ingest.values.dates import is_date
from shelfcast.ingest.values.periods import FISCAL, named_step, period_number

_YEAR = re.compile(r"((?:19|20)\d\d)(?:\.0+)?(?: ?[/-] ?(?:19|20)?(\d\d))?")
_MARKED = re.compile(rf"{FISCAL}[ .']*(?:19|20)?(\d\d)(?: ?[/-] ?(?:19|20)?(\d\d))?")


def joined(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    """One row of headings, if these are years above their parts."""
    width = max(len(upper), len(lower))
    upper, lower = ([*map(str.strip, row), *[""] * (width - len(row))] for row in (upper, lower))
    years, year = {}, None
    for position, cell in enumerate(upper):
        year = _year(cell) if cell else year
        if year:
            years[position] = year
    months = {
        i: f"{lower[i]} {year}"
        for i, year in years.items()
        if lower[i].rstrip(".").isalpha() and is_date(f"{lower[i]} 2000")
    }
    periods = months or _numbered(years, lower)
    if not periods:
        return None
    return [periods.get(i) or lower[i] or upper[i] for i in range(width)]


def _year(cell: str) -> str | None:
    """As 2024, FY2024 or 2024/25."""
    text = names.unaccented(cell[:40]).casefold()
    word, _, rest = text.partition(" ")
    text = rest if names.rank(word, "year") is not None else text
    if found := _YEAR.fullmatch(text):
        year, label = int(found[1]), found[1]
    elif found := _MARKED.fullmatch(text):
        year, label = 2000 + int(found[1]), f"FY20{found[1]}"
    else:
        return None
    if not found[2]:
        return label
    return f"{year}/{found[2]}" if int(found[2]) == (year + 1) % 100 else None


def _numbered(years: dict[int, str], lower: list[str]) -> dict[int, str]:
    """Headings for parts such as `KW 48`, `M03` or `48`."""
    numbers = {
        i: number
        for i in years
        if (number := period_number(lower[i]))
        and number < 54
        and not re.match("[QTH]\\d", lower[i])
    }
    counts_up = [b == a + 1 or (b == 1 and a > 11) for a, b in pairwise(numbers.values())]
    # Under years that each have one column, numbers are sales.
    if len(numbers) < 3 or len({years[i] for i in numbers}) > len(numbers) / 2 + 1:
        return {}
    step = named_step(lower[min(numbers)])
    if not step and not all(counts_up):
        return {}
    wraps = {a for a, b in pairwise(numbers.values()) if b == 1}
    step = step or named_step(*lower[: min(numbers)])
    if not step and lower[min(numbers)].isdigit():
        step = "month" if wraps == {12} else "week" if max(numbers.values()) > 13 else None
    if step not in ("week", "month") or not all(years[i].isdigit() for i in numbers):
        # The first week of a fiscal year may be anywhere, so the user has to give its date.
        return {i: f"{step or 'period'} {count}" for count, i in enumerate(numbers, start=1)}
    if step == "month":
        return {i: f"{years[i]}-{number:02}" for i, number in numbers.items()}
    return _iso_weeks({i: (int(years[i]), number) for i, number in numbers.items()})


def _iso_weeks(weeks: dict[int, tuple[int, int]]) -> dict[int, str]:
    """The week across New Year may stand under either year."""
    order = [(0, 0), *weeks.values(), (0, 0)]
    headings = {}
    for i, before, (year, week), after in zip(weeks, order, order[1:], order[2:], strict=False):
        if week > 51 and after == (year, 1) and before[0] != year:
            year -= 1
        elif week == 1 and before[0] == year != after[0] and before[1] > 51:
            year += 1
        headings[i] = f"{year}-W{week:02}"
    return headings
