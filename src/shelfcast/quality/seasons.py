"""When a very low or very high period has an innocent explanation."""

import numpy as np
import pandas as pd
from dateutil.easter import easter

from shelfcast.ingest.side_tables.public_holidays import public_holidays
from shelfcast.panel import Panel

_USUAL_PERIODS = 8


def against_usual(panel: Panel) -> np.ndarray:
    """Each period's sales over the median of those before it; NaN where that is unknown.

    Only the items observed in a period count, so that stock-outs do not look like a collapse.
    """
    step = 7 if panel.calendar.period == "day" else 1
    ratios = np.full(panel.n_periods, np.nan)
    recent = range(max(3 * step, panel.n_periods - 2 * panel.calendar.year), panel.n_periods)
    for index in recent:
        observed = ~np.isnan(panel.values[:, index])
        before = np.arange(index - step, -1, -step)[:_USUAL_PERIODS]
        usual = np.median(np.nansum(panel.values[:, before][observed], axis=0))
        if usual > 0:
            ratios[index] = panel.values[observed, index].sum() / usual
    return ratios


def last_year(ratios: np.ndarray, panel: Panel) -> np.ndarray:
    """The known ratios around this time last year. Holidays move by a week or two."""
    slack = int(14 // panel.calendar.days)
    centre = panel.n_periods - 1 - panel.calendar.year
    around = ratios[max(centre - slack, 0) : max(centre + slack + 1, 0)]
    return around[~np.isnan(around)]


def excuse_for_low(
    panel: Panel, ratios: np.ndarray, limit: float, holidays: str | None
) -> str | None:
    days, year_ago = _latest_days(panel), last_year(ratios, panel)
    earlier = ratios[:-1][~np.isnan(ratios[:-1])]
    selling = np.median((panel.values[:, -1 - _USUAL_PERIODS : -1] > 0).sum(axis=0))
    middle = days[len(days) // 2]
    if panel.calendar.period == "day":
        return "a single day may be a holiday"
    if (year_ago < max(0.5, limit)).any():
        return "this time last year was low too"
    if _touches(days, "12-22", "01-02") or abs((middle.date() - easter(middle.year)).days) <= 7:
        return "it may be a holiday shutdown"
    if not len(year_ago) and _touches(days, "07-15", "08-25"):
        return "it may be a summer shutdown"
    days_off = public_holidays(holidays, panel.calendar, panel.n_periods) if holidays else {}
    if any(day.date() in days_off for day in days):
        return "it has a public holiday"
    few = selling < 10 and (len(earlier) < _USUAL_PERIODS or (earlier < 2 * limit).any())
    if few or (len(earlier) and np.mean(earlier < limit) > 0.08):
        return "these sales often vary that much"
    return None


def excuse_for_high(panel: Panel, ratios: np.ndarray) -> str | None:
    if (last_year(ratios, panel) > 1.4).any():
        return "this time last year was high too"
    return "it may be a Christmas peak" if _touches(_latest_days(panel), "11-22", "01-02") else None


def _latest_days(panel: Panel) -> pd.DatetimeIndex:
    start, stop = (panel.calendar.date(panel.n_periods + step) for step in (-1, 0))
    return pd.date_range(start, stop, inclusive="left")


def _touches(days: pd.DatetimeIndex, first: str, last: str) -> bool:
    """Whether any day falls in a yearly span, which may cross the new year."""
    after, before = days.strftime("%m-%d") >= first, days.strftime("%m-%d") <= last
    return bool((after & before if first <= last else after | before).any())
