"""A country's public holidays, and the days that move trade in most countries."""

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
from dateutil.easter import EASTER_ORTHODOX, easter
from dateutil.relativedelta import TH, relativedelta

from shelfcast.calendar import Calendar
from shelfcast.errors import InputError
from shelfcast.ingest.aggregation.timeline import period_of
from shelfcast.ingest.values.dates import as_day

# What a name says of one year only.
_PASSING = re.compile(r"(,? estimated)| ?\(estimated\)| ?\(substituted from [^)]*\)")


def public_holidays(place: str, calendar: Calendar, n_periods: int) -> dict[date, list[str]]:
    """The names of each holiday. `place` is a country code, or one with a region such as DE-BY."""
    import holidays

    country, _, region = place.replace("_", "-").partition("-")
    regions = holidays.list_supported_countries().get(country.upper(), [])
    region = next(
        (each for each in regions if each.casefold() == region.casefold()), region.upper()
    )
    years = range(calendar.start.year, calendar.date(n_periods).year + 1)
    try:
        found = holidays.country_holidays(
            country.upper(), subdiv=region or None, years=years, language="en_US"
        )
    except (NotImplementedError, TypeError):
        hint = f"The regions of {country.upper()} are {', '.join(regions)}." if regions else ""
        raise InputError(
            f"data.holidays: '{place}' is not a known country or region. Give a code such as PT, "
            f"US or DE-BY. {hint}".strip()
        ) from None
    return {day: [_PASSING.sub("", name) for name in found.get_list(day)] for day in sorted(found)}


def count_holidays(days: dict[date, list[str]], calendar: Calendar, n_periods: int) -> np.ndarray:
    periods = period_of(np.array([as_day(day) for day in days], dtype=np.int64), calendar)
    inside = periods[(periods >= 0) & (periods < n_periods)]
    return np.bincount(inside, minlength=n_periods).astype(float)


def holiday_events(days: dict[date, list[str]]) -> pd.DataFrame:
    """The holidays as a panel's events, with Easter and Black Friday. Days in a row are one."""
    named = [(name, day) for day, names in days.items() for name in names]
    years = sorted({day.year for day in days})
    orthodox = [easter(year, EASTER_ORTHODOX) for year in years]
    western = [easter(year) for year in years]
    sundays = max(
        western,
        orthodox,
        key=lambda each: sum(
            day + timedelta(shift) in days for day in each for shift in (-2, 0, 1)
        ),
    )
    named += [("Easter Sunday", day) for day in sundays]
    named += [
        ("Black Friday", date(year, 11, 1) + relativedelta(weekday=TH(4)) + timedelta(1))
        for year in years
    ]
    table = pd.DataFrame(sorted(set(named)), columns=["name", "day"]).astype(
        {"day": "datetime64[ns]"}
    )
    run = (table.groupby("name")["day"].diff() != pd.Timedelta(days=1)).cumsum()
    events = table.groupby(run).agg(
        name=("name", "first"), first=("day", "min"), last=("day", "max")
    )
    return events.assign(item="").reset_index(drop=True)
