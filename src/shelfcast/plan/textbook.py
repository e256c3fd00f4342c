"""The policy to beat: the incumbent forecast plus a normal safety stock."""

import numpy as np
from scipy.special import ndtri

from shelfcast.model import Context
from shelfcast.models.baselines import LastYear, Naive
from shelfcast.panel import Panel
from shelfcast.util.arrays import carried_forward, row_mean, shifted

_ERROR_YEARS = 2


def textbook_levels(
    history: Panel, incumbent: str, cover: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """The forecast over `cover` whole periods plus z * sigma * sqrt(cover): items x targets.

    Sigma is the root mean square of the incumbent's recent one-step errors.
    """
    steps, values = int(cover.max()), history.values
    model = (LastYear if incumbent == "last_year" else Naive)(context=Context(steps))
    forecast = model.fit(history).predict(history, steps).mean
    expected = (forecast * (np.arange(steps) < cover[:, None])).sum(axis=1)

    one_step = shifted(carried_forward(values), 1)
    if incumbent == "last_year":
        year_ago = shifted(values, history.calendar.year)
        one_step = np.where(np.isnan(year_ago), one_step, year_ago)
    errors = (values - one_step)[:, -_ERROR_YEARS * history.calendar.year :]
    sigma = np.nan_to_num(np.sqrt(row_mean(errors**2)))

    levels = np.maximum(expected[:, None] + ndtri(targets) * (sigma * np.sqrt(cover))[:, None], 0)
    whole = (np.nan_to_num(values) % 1 == 0).all(axis=1)
    return np.where(whole[:, None], levels.round(), levels)
