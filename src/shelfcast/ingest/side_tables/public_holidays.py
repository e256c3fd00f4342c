"""A country's public holidays, counted by period."""

import numpy as np

from shelfcast.calendar import Calendar
from shelfcast.errors import InputError
from shelfcast.ingest.aggregation.timeline import period_of
from shelfcast.ingest.values.dates import as_day


def count_holidays(place: str, calendar: Calendar, n_periods: int) -> np.ndarray:
    """`place` is a country code, or a country and a region such as DE-BY."""
    import holidays

    country, _, region = place.upper().replace("_", "-").partition("-")
    years = range(calendar.start.year, calendar.date(n_periods).year + 1)
    try:
        found = holidays.country_holidays(country, subdiv=region or None, years=years)
    except (NotImplementedError, TypeError):
        regions = holidays.list_supported_countries().get(country)
        hint = f"The regions of {country} are {', '.join(regions)}." if regions else ""
        raise InputError(
            f"data.holidays: '{place}' is not a known country or region. Give a code such as PT, "
            f"US or DE-BY. {hint}".strip()
        ) from None
    periods = period_of(np.array([as_day(day) for day in found], dtype=np.int64), calendar)
    inside = periods[(periods >= 0) & (periods < n_periods)]
    return np.bincount(inside, minlength=n_periods).astype(float)
