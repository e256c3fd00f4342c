"""Where each column may be an item: telling them from calendar columns, and from a long table."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from shelfcast.ingest import names
from shelfcast.ingest.layout.profile import Profile, settles, share
from shelfcast.ingest.layout.shape import GROUP
from shelfcast.ingest.layout.survey import Columns
from shelfcast.ingest.questions import Answer
from shelfcast.ingest.table import text_array
from shelfcast.ingest.values.dates import is_date
from shelfcast.ingest.values.numbers import read_numbers

# With fewer rows than this, sales may follow the calendar by chance.
_ENOUGH = 8


def calendar_columns(columns: Columns, profile: Profile, candidates: list[str]) -> list[str]:
    """The columns that say nothing but what the date does, such as its year or its weekday."""
    if not len(profile.days):
        return []
    parts = _DateParts(profile.days)
    found = {
        name
        for name in candidates
        if (len(profile.days) >= _ENOUGH or names.is_calendar_part(name))
        and (
            parts.counted_by(profile.numbers(name))
            if profile.is_numeric(name)
            else parts.named_by(profile, name) or columns.holds_dates(name)
        )
    }
    # A part that the dates do not show, such as the hour, is told by its name or its company.
    steady = [name for name in candidates if not _has_digit(name) and _steady(profile, name)]
    found |= set(filter(names.is_calendar_part, candidates if found else steady))
    others = set(candidates) - found - set(steady)
    is_unlike_items = share(np.array(list(map(_has_digit, others)))) > 0.5
    for name in [name for name in steady if name not in found]:
        place = candidates.index(name)
        neighbours = found.intersection(candidates[max(0, place - 1) : place + 2])
        if len(neighbours) + is_unlike_items >= 2:
            found.add(name)
        elif neighbours:
            left_out = Answer({"exclude": {"item": [name]}}, "leave it out")
            columns.tally.doubt(f"'{name}' hardly ever changes, but is taken as an item.", left_out)
    return [name for name in candidates if name in found]


def _has_digit(heading: str) -> bool:
    return bool(re.search(r"\d", heading))


def _steady(profile: Profile, column: str) -> bool:
    numbers = profile.numbers(column)
    usual = np.median(np.nan_to_num(numbers))
    return bool(usual > 0 and share(numbers == usual) >= 0.9)


class _DateParts:
    def __init__(self, days: np.ndarray) -> None:
        dates = pd.DatetimeIndex(days.clip(-90_000, 90_000).astype("datetime64[D]"))
        year, month, day = (np.asarray(part) for part in (dates.year, dates.month, dates.day))
        iso_year, week, weekday = dates.isocalendar().to_numpy(np.int64).T
        self._year, self._week, self._weekday = year, week, weekday
        self._cycles = {7: weekday, 12: month, 4: (month + 2) // 3}
        self._exact = [
            *(day, np.asarray(dates.dayofyear), np.asarray(dates.days_in_month), days + 25_569),
            *(100 * year + month, 100 * iso_year + week, 10_000 * year + 100 * month + day),
            *(weekday > 5, weekday <= 5, (month + 5) // 6, (day + 6) // 7),
        ]

    def counted_by(self, numbers: np.ndarray) -> bool:
        """Years, weeks, months and weekdays may count from any start, as fiscal ones do."""
        if not (numbers % 1 == 0).all():
            return False
        if np.abs(numbers - self._year).max() <= 1:
            return True
        if not np.ptp(numbers):
            return False
        if any(np.array_equal(numbers, part) for part in self._exact):
            return True
        is_hour = len(numbers) > 24 and share(np.diff(numbers) % 24 == 1) > 0.9
        is_week = np.ptp(self._week) > 2 and np.isin((numbers - self._week) % 52, (0, 1, 51)).all()
        in_cycle = any(
            numbers.min() >= 0 and numbers.max() <= length and not np.ptp((numbers - part) % length)
            for length, part in self._cycles.items()
        )
        return bool(
            in_cycle or (is_week and numbers.max() < 55) or (is_hour and numbers.max() < 25)
        )

    def named_by(self, profile: Profile, column: str) -> bool:
        values = profile.values(column)[:20]
        if values and all(is_date(f"{t} 2000") or re.fullmatch("[QT][1-4]", t) for t in values):
            return True
        labels = profile.labels(column)
        if profile.holds_codes(column) or len(labels) < 2 * len(values):
            return False
        return settles(self._weekday, labels) or any(
            settles(part, labels) and settles(labels, part) for part in self._cycles.values()
        )


def may_be_long(columns: Columns, profile: Profile, unknown: list[str], has_quantity: bool) -> bool:
    """Whether a table with one row for each date may still name its items in a column."""
    series = list(filter(columns.holds_numbers, unknown))
    labels = [n for n in unknown if n not in series and profile.filled(n) > 0.9]
    if has_quantity:
        coded = [name for name in labels if name == GROUP or profile.holds_codes(name)]
        return any(profile.recurs(name) and profile.distinct(name) > 1 for name in coded)
    if share(np.array(list(map(_has_digit, series)))) > 0.5:
        return False  # The headings are item codes.
    for name in labels:
        is_flag = not read_numbers(text_array(profile.values(name)), ".", flags=True)[1].any()
        is_clock = all(re.fullmatch(r"\d\d?:\d\d.*", text) for text in profile.values(name)[:20])
        if (
            not is_flag
            and not is_clock
            and (profile.distinct(name) > 1 or profile.holds_codes(name))
        ):
            return True
    return len(series) < 9 and any(
        _is_product(profile, *three) for three in permutations(series, 3)
    )


def _is_product(profile: Profile, *columns: str) -> bool:
    """Whether three columns are units, a price and an amount."""
    units, price, amount = map(profile.numbers, columns)
    telling = (units > 1) & (price > 1)
    fits = np.isclose(units * price, amount, rtol=0.005)[telling]
    return len(fits) >= 5 and share(fits) >= 0.9
