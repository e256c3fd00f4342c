"""Finding spikes, such as late bookings, and repairing them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shelfcast.panel import Panel
from shelfcast.settings.training import RepairSettings
from shelfcast.util.arrays import ratio, row_mean, shifted
from shelfcast.util.cache import Cache


@dataclass(frozen=True, eq=False)
class Repaired:
    """`moves` lists each change: item, date, quantity taken, and `moved_to` (empty if imputed)."""

    values: np.ndarray
    moves: pd.DataFrame


def repair(panel: Panel, settings: RepairSettings, cache: Cache) -> Repaired:
    """Repair every item of a panel."""
    moves = []
    for _ in range(settings.passes if settings.treatment == "redistribute" else 1):
        spikes, expected = _detect(panel, settings, cache)
        if settings.apply == "auto":
            spikes &= ~_has_cause(panel, settings.neighbours)
        if settings.treatment == "redistribute":
            step = _redistribute(panel, spikes, settings.neighbours)
        else:
            step = _impute(panel, spikes, expected)
        panel = panel.with_values(step.values)
        moves.append(step.moves)
    return Repaired(panel.values, pd.concat(moves, ignore_index=True))


def palshikar(values: np.ndarray, neighbours: int, deviations: float) -> np.ndarray:
    """Mark the periods that stand out above their neighbours (Palshikar, 2009)."""
    left = right = np.full(values.shape, np.nan)
    for distance in range(1, neighbours + 1):
        left = np.fmin(left, shifted(values, distance))
        right = np.fmin(right, shifted(values, -distance))
    score = values - (left + right) / 2
    positive = ~(values == 0).any(axis=1)
    score[positive] /= values[positive]

    launched = np.logical_or.accumulate(~np.isnan(values), axis=1)
    score[shifted(launched, neighbours) != 1] = np.nan
    score[:, -neighbours:] = np.nan

    centred = score - row_mean(score)[:, None]
    count = (~np.isnan(score)).sum(axis=1)
    deviation = np.sqrt(ratio(np.nansum(centred**2, axis=1), count - 1))
    return np.asarray(centred > deviations * deviation[:, None])


def _detect(panel: Panel, settings: RepairSettings, cache: Cache) -> tuple[np.ndarray, np.ndarray]:
    """The spikes, and the one-step forecasts if the detector or the treatment needs them."""
    expected = upper = np.empty(0)
    if settings.detector == "arima" or settings.treatment == "impute":
        from shelfcast.prepare.one_step import one_step_forecasts

        expected, upper = one_step_forecasts(panel, settings.confidence, cache)
    if settings.detector == "arima":
        return panel.values > upper, expected
    return palshikar(panel.values, settings.neighbours, settings.deviations), expected


def _has_cause(panel: Panel, neighbours: int) -> np.ndarray:
    """Periods whose peak recurs in another year, or falls on an unusual known covariate."""
    rise = ratio(panel.values, _neighbour_mean(panel.values, neighbours)) - 1
    # Feasts drift against weeks and weekdays, but not against months.
    drift = {"day": (0, 1, 2), "week": (-1, 0, 1), "month": (0,)}[panel.calendar.period]
    other_years = np.full(rise.shape, np.nan)
    for distance in (panel.calendar.year + offset for offset in drift):
        other_years = np.fmax(other_years, shifted(rise, distance))
        other_years = np.fmax(other_years, shifted(rise, -distance))
    caused: np.ndarray = other_years >= rise / 2
    for covariate in panel.known.values():
        history = covariate[:, : panel.n_periods]
        centred = history - row_mean(history)[:, None]
        # The floor keeps rounding noise in a constant covariate from counting as an event.
        caused |= centred**2 > (row_mean(centred**2) + 1e-12 * row_mean(history**2))[:, None]
    return caused


def _redistribute(panel: Panel, spikes: np.ndarray, neighbours: int) -> Repaired:
    values = panel.values
    excess = values - _neighbour_mean(values, neighbours)
    # An unobserved period cannot take a share, or the total would change.
    receives = {back: ~np.isnan(shifted(values, back)) for back in (1, 2)}
    receivers = receives[1].astype(int) + receives[2]
    repaired, moves = values.copy(), []
    for back, observed in receives.items():
        rows, columns = np.nonzero(spikes & (excess > 0) & observed)
        share = excess[rows, columns] / receivers[rows, columns]
        repaired[rows, columns] -= share
        repaired[rows, columns - back] += share
        moves.append(_moves(panel, rows, columns, share, panel.dates[columns - back]))
    return Repaired(np.maximum(repaired, 0.0), pd.concat(moves))


def _impute(panel: Panel, spikes: np.ndarray, expected: np.ndarray) -> Repaired:
    excess = panel.values - np.maximum(expected, 0.0)
    rows, columns = np.nonzero(spikes & (excess > 0))
    repaired = panel.values.copy()
    repaired[rows, columns] -= excess[rows, columns]
    nowhere = pd.DatetimeIndex([pd.NaT] * len(rows))
    return Repaired(repaired, _moves(panel, rows, columns, excess[rows, columns], nowhere))


def _moves(
    panel: Panel, rows: np.ndarray, columns: np.ndarray, taken: np.ndarray, to: pd.DatetimeIndex
) -> pd.DataFrame:
    return pd.DataFrame(
        {"item": panel.codes[rows], "date": panel.dates[columns], "taken": taken, "moved_to": to}
    )


def _neighbour_mean(values: np.ndarray, neighbours: int) -> np.ndarray:
    from scipy.ndimage import convolve1d

    around = np.r_[np.ones(neighbours), 0.0, np.ones(neighbours)]
    observed = ~np.isnan(values)
    total = convolve1d(np.where(observed, values, 0.0), around, axis=1, mode="constant")
    return ratio(total, convolve1d(observed.astype(float), around, axis=1, mode="constant"))
