"""Where a period falls in the year, the month and the week."""

import numpy as np

from shelfcast.calendar import Calendar


def date_columns(calendar: Calendar, periods: int, yearly: bool) -> dict[str, np.ndarray]:
    """Fourier terms and seasonal dummies for the first `periods`.

    Leave out the `yearly` ones until the year has come round often enough: they would only
     name past dates.
    """
    dates = calendar.dates(0, periods)
    columns: dict[str, np.ndarray] = {}
    if yearly:
        angle = 2 * np.pi * dates.dayofyear.to_numpy() / 365.25
        for order in (1, 2):
            columns[f"year_sin{order}"] = np.sin(order * angle)
            columns[f"year_cos{order}"] = np.cos(order * angle)
    if calendar.period == "month":
        columns["days"] = dates.days_in_month.to_numpy() - 30.0
        starts = calendar.dates(0, periods + 1).to_numpy().astype("datetime64[D]")
        columns["weekdays"] = np.busday_count(starts[:-1], starts[1:]) - 22.0
    else:
        angle = 2 * np.pi * (dates.day / dates.days_in_month).to_numpy()
        columns["month_sin"], columns["month_cos"] = np.sin(angle), np.cos(angle)
    if calendar.period == "day":
        columns |= {f"weekday{day}": 1.0 * (dates.dayofweek == day) for day in range(7)}
    return columns
