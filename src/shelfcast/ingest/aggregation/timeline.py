"""From the days that have sales to a calendar of whole periods."""

from dataclasses import dataclass
from itertools import pairwise
from typing import get_args

import numpy as np

from shelfcast.calendar import Calendar, Period
from shelfcast.errors import InputError
from shelfcast.ingest.report import Tally
from shelfcast.ingest.values.dates import as_date, as_day
from shelfcast.settings import Settings
from shelfcast.settings.data import Weekday

FINE_TO_COARSE: tuple[Period, ...] = get_args(Period)
_WEEKDAYS: tuple[str, ...] = get_args(Weekday)
_ADJECTIVES = {"day": "daily", "week": "weekly", "month": "monthly"}


@dataclass(frozen=True)
class Timeline:
    calendar: Calendar
    n_periods: int
    first_day: int
    last_sale: int
    """Sales before `first_day` or after this are strays, or past the as-of date."""
    last_day: int
    weekdays: list[int]


def weekday(days: np.ndarray) -> np.ndarray:
    return (days + 3) % 7


def period_of(days: np.ndarray, calendar: Calendar) -> np.ndarray:
    if calendar.period == "month":
        months = days.astype("datetime64[D]").astype("datetime64[M]")
        return (months - np.datetime64(calendar.start, "M")).astype(np.int64)
    return (days.astype(np.int64) - as_day(calendar.start)) // int(calendar.days)


def find_timeline(
    days: np.ndarray, rows: np.ndarray, sold: np.ndarray, settings: Settings, tally: Tally
) -> Timeline:
    """`days` is sorted; `rows` counts each day's quantities and `sold` those above zero."""
    period, as_of = settings.period, as_day(settings.as_of) if settings.as_of else None
    if as_of is not None and as_of < days[0]:
        raise InputError(f"--as-of {settings.as_of} is before the first sale, {as_date(days[0])}.")
    # The spacing of the rows is a fact about the file, whatever the as-of date.
    body = _without_strays(days, rows)
    grain = find_grain(days[body], rows[body], period)
    kept = body & (days <= as_of) if as_of is not None else body
    if not kept.any():
        raise InputError(f"--as-of {settings.as_of} is before all but a few stray dates.")
    if "period" not in settings.model_fields_set:  # nobody chose, so coarser rows choose their own
        period = max(period, grain, key=FINE_TO_COARSE.index)
    _check_grain(grain, days[body], period, tally)
    first, last_sale = int(days[kept][0]), int(days[kept][-1])
    last = last_sale if as_of is None else as_of
    if as_date(first).year < 1700 or as_date(last).year > 2200:
        raise InputError(
            f"The dates run from {as_date(first)} to {as_date(last)}, which cannot be right. "
            "Check the date column (--date-column) and --as-of."
        )
    weekdays = np.unique(weekday(days[kept & (sold > 0)] if sold[kept].any() else days[kept]))
    week_start = _WEEKDAYS.index(settings.data.week_start)
    if grain == "week" == period:
        own = int(np.bincount(weekday(days[body]), rows[body]).argmax())
        if own != week_start:
            tally.notice(f"The rows are weekly, so weeks keep their day, {_WEEKDAYS[own].title()}.")
        week_start = own
    calendar = _calendar(first, period, week_start)
    if grain == period:
        start, stop = 0, int(period_of(np.array(last + 1), calendar))
        stop = max(stop, int(period_of(np.array(last_sale), calendar)) + 1)
    else:
        start, stop = _whole_periods(calendar, first, last, weekdays, tally)
    calendar = Calendar(period, calendar.date(start).date())
    return Timeline(calendar, stop - start, first, last_sale, last, weekdays.tolist())


def _calendar(first: int, period: Period, week_start: int) -> Calendar:
    if period == "month":
        return Calendar(period, as_date(first).replace(day=1))
    back = (as_date(first).weekday() - week_start) % 7 if period == "week" else 0
    return Calendar(period, as_date(first - back))


def _whole_periods(
    calendar: Calendar, first: int, last: int, weekdays: np.ndarray, tally: Tally
) -> tuple[int, int]:
    """The range of periods that miss no weekday on which this business sells."""

    def begins(index: int) -> int:
        return as_day(calendar.date(index).date())

    final, period = int(period_of(np.array(last), calendar)), calendar.period
    start = int(np.isin(weekday(np.arange(begins(0), first)), weekdays).any())
    unfinished = np.isin(weekday(np.arange(last + 1, begins(final + 1))), weekdays).any()
    stop = final + 1 - int(unfinished)
    if stop <= start:
        raise InputError(
            f"The sales, from {as_date(first)} to {as_date(last)}, cover no whole {period}. "
            "Give a longer history, or a shorter period with --period."
        )
    if start:
        tally.notice(
            f"The {period} of {calendar.start} is left out: the data starts on {as_date(first)}."
        )
    if unfinished:
        tally.notice(
            f"The {period} of {as_date(begins(final))} is unfinished on {as_date(last)}, so it is "
            f"left out and forecast. If it is whole, add --as-of {as_date(begins(final + 1) - 1)}."
        )
    return start, stop


def find_grain(days: np.ndarray, rows: np.ndarray, asked: Period) -> Period:
    """The span that one row stands for. A rare mistyped date does not change it."""

    def nearly_all(mask: np.ndarray) -> bool:
        return bool(mask.all() or (mask.sum() > 5 and rows[mask].sum() >= 0.99 * rows.sum()))

    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    into, left = (dates - months).astype(int), ((months + 1) - dates).astype(int)
    if len(days) == 1:
        return asked if asked != "month" or into[0] == 0 or left[0] == 1 else "day"
    if nearly_all(into == 0) or nearly_all(left == 1):
        return "month"
    one_a_month = len(days) > 2 and len(np.unique(months)) == len(days)
    if one_a_month and (into.max() == into.min() or into.max() < 4 or left.max() < 5):
        return "month"
    usual = np.bincount(weekday(days), rows).argmax()
    return "week" if nearly_all(weekday(days) == usual) else "day"


def _check_grain(grain: Period, days: np.ndarray, period: Period, tally: Tally) -> None:
    gaps = np.diff(days)
    if grain == "month" and len(gaps) > 3 and gaps.min() > 88 and np.ptp(gaps) < 5:
        raise InputError(
            "The rows are quarterly or yearly, and the longest --period is a month. "
            "Export the sales by month, week or day."
        )
    if FINE_TO_COARSE.index(grain) > FINE_TO_COARSE.index(period):
        raise InputError(
            f"The rows are {_ADJECTIVES[grain]}, so they cannot give {_ADJECTIVES[period]} "
            f"sales. Add --period {grain}."
        )
    if (grain, period) == ("week", "month"):
        tally.notice("Each weekly row counts in the month of its date, which has four or five.")


def _without_strays(days: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A mask that leaves out the few rows at either end that lie far from all the others."""
    # However many rows have a placeholder such as 1900-01-01, they are on few days.
    era = np.concatenate([[0], np.cumsum(np.diff(days) > 3650)])
    main = era == np.argmax(np.bincount(era) + np.bincount(era, rows) / (rows.sum() + 1))
    positions, days, rows = np.flatnonzero(main), days[main], rows[main]
    total = np.cumsum(rows)
    few = min(max(2, total[-1] // 100), (total[-1] - 1) // 4)
    low, high = np.searchsorted(total, [few + 1, total[-1] - few])
    if high == low:
        return main
    # A gap is suspect if it is unlike any other, and many rows would be expected in it.
    spacing = (days[high] - days[low]) / total[-1]
    far = max(35, 3 * np.diff(days[low : high + 1]).max(), 30 * spacing)
    for outwards in (np.arange(low, -1, -1), np.arange(high, len(days))):
        reach = _reach(days[outwards], rows[outwards], far, float(np.median(rows)))
        main[positions[outwards[reach:]]] = False
    return main


def _reach(days: np.ndarray, rows: np.ndarray, far: float, usual_rows: float) -> int:
    """How many of these days, going outwards, come before the first stray one."""
    gaps = np.abs(np.diff(days))
    for start, stop in pairwise([*(np.flatnonzero(gaps > far) + 1), len(days)]):
        # Trade that goes on after a break is a run of days, or at least a full one.
        is_full = gaps[start - 1] <= 180 and rows[start:stop].sum() >= max(3, usual_rows / 2)
        if stop - start < 4 and not is_full:
            return int(start)
    return len(days)
