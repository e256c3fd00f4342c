"""Covariates on a common footing, and how much the known ones lift demand."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from shelfcast.errors import InputError
from shelfcast.models.features.running import PACES, chunks, running_mean
from shelfcast.panel import Panel
from shelfcast.util.arrays import fill, ratio

_SAMPLE_ITEMS = 2000
_MAX_LOG_LIFT = 5.0
_BLOCK = {"day": 28, "week": 13, "month": 6}
_BLOCKS = 16


class Reading(NamedTuple):
    """A covariate in its gauge's units, items x periods."""

    value: np.ndarray
    regular: np.ndarray
    """Its running mean before each period, or its first value until there is one."""


@dataclass(frozen=True)
class Gauge:
    """How to read one covariate: a price in logs, anything else as it is, in units of its swing."""

    logged: bool
    centre: float
    swing: float
    reach: float
    """The furthest from its regular value that it is believed, so a typo cannot explode."""

    @classmethod
    def fit(cls, values: np.ndarray) -> "Gauge":
        values = values[:: max(len(values) // _SAMPLE_ITEMS, 1)]
        seen = values[np.isfinite(values)]
        if not seen.size:
            return cls(False, 0.0, 1.0, 0.0)
        logs = _logs(values)
        logged = bool(
            (seen < 0).mean() < 0.01 and (seen > 0).mean() > 0.8 and len(np.unique(seen)) > 2
        )
        logged = logged and bool(np.nanstd(_departures(logs)) < 0.5)
        values = logs if logged else np.where(np.isfinite(values), values, np.nan)
        departures = np.abs(_departures(values))
        centre = float(np.nanmean(values))
        furthest = np.fmax.reduce(departures, axis=1)
        moved = furthest[furthest > 1e-9 * abs(centre)]
        if not moved.size:
            return cls(logged, centre, float(np.nanstd(values)) or 1.0, 0.0)
        swing = float(np.sqrt(np.nanmean(departures**2)))
        return cls(logged, centre, swing, 1.3 * float(np.quantile(moved, 0.9)) / swing)

    def read(self, values: np.ndarray, half_life: float) -> Reading:
        values = _logs(values) if self.logged else np.where(np.isfinite(values), values, np.nan)
        values = (values - self.centre) / self.swing
        first = values[np.arange(len(values)), np.isnan(values).argmin(axis=1)]
        regular = fill(running_mean(values, half_life)[:, :-1], fill(first, 0.0)[:, None])
        return Reading(regular + np.clip(values - regular, -self.reach, self.reach), regular)


@dataclass(frozen=True, eq=False)
class Effects:
    """Log-linear responses to the known covariates: an item's, drawn to its group's and to all."""

    gauges: dict[str, Gauge]
    overall: np.ndarray
    by_group: pd.DataFrame
    by_item: pd.DataFrame

    @classmethod
    def fit(cls, panel: Panel, groups: np.ndarray) -> "Effects":
        gauges = _gauges(panel)
        slopes = np.zeros((panel.n_items, len(gauges)))
        member, labels = pd.factorize(groups, use_na_sentinel=False)
        tiers = [slopes] * 3
        if gauges:
            blocks = [
                (rows, *_blocks(panel.take(rows), gauges))
                for rows in chunks(panel.n_items, panel.n_periods * len(gauges))
            ]
            tiers[0] = _refine(blocks, slopes, np.zeros_like(member), pooled=True)
            tiers[1] = _refine(blocks, tiers[0], member) if len(labels) > 1 else tiers[0]
            tiers[2] = _refine(blocks, tiers[1], np.arange(panel.n_items))
        by_group = pd.DataFrame(tiers[1][np.unique(member, return_index=True)[1]], index=labels)
        return cls(gauges, tiers[0][0], by_group, pd.DataFrame(tiers[2], index=panel.codes))

    def read(self, panel: Panel, periods: int) -> dict[str, Reading]:
        """The known covariates over the first `periods`, which may reach beyond the sales."""
        return _read(panel, self.gauges, periods)

    def log_lift(
        self, panel: Panel, groups: np.ndarray, readings: dict[str, Reading], periods: int
    ) -> np.ndarray:
        """Items x periods. Only differences between an item's periods mean anything."""
        lift = np.zeros((panel.n_items, periods))
        if not readings:
            return lift
        slopes = fill(self.by_group.reindex(groups).to_numpy(), self.overall)
        slopes = fill(self.by_item.reindex(panel.codes).to_numpy(), slopes)
        for slope, reading in zip(slopes.T, readings.values(), strict=True):
            lift += slope[:, None] * _moves(reading)
        return np.clip(lift, -_MAX_LOG_LIFT, _MAX_LOG_LIFT)


def covariate_moves(panel: Panel, ahead: int) -> np.ndarray:
    """The known covariates in their gauges' units, without gaps: items x covariates x periods."""
    gauges, periods = _gauges(panel), panel.n_periods + ahead
    moves = np.empty((panel.n_items, len(gauges), periods), dtype=np.float32)
    for rows in chunks(panel.n_items, periods * len(gauges)):
        readings = _read(panel.take(rows), gauges, periods).values()
        moves[rows] = np.stack([_moves(reading) for reading in readings], axis=1)
    return moves


def _gauges(panel: Panel) -> dict[str, Gauge]:
    return {
        name: Gauge.fit(panel.known[name][:, : panel.n_periods]) for name in sorted(panel.known)
    }


def _logs(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(np.isfinite(values) & (values > 0), values, np.nan))


def _departures(values: np.ndarray) -> np.ndarray:
    """The values less their item's mean."""
    seen = ~np.isnan(values)
    means = ratio(np.nansum(values, axis=1), seen.sum(axis=1))
    return values - means[:, None]


def _read(panel: Panel, gauges: dict[str, Gauge], periods: int) -> dict[str, Reading]:
    for name in gauges:
        if name not in panel.known or panel.known[name].shape[1] < periods:
            raise InputError(
                f"The model uses '{name}', which is not known up to "
                f"{panel.calendar.date(periods - 1).date()}. Give its future values "
                "with --future, or shorten the horizon."
            )
    half_life = PACES[panel.calendar.period].slow
    return {
        name: gauge.read(panel.known[name][:, :periods], half_life)
        for name, gauge in gauges.items()
    }


def _moves(reading: Reading) -> np.ndarray:
    return fill(reading.value, reading.regular) - reading.regular[:, :1]


def _blocks(panel: Panel, gauges: dict[str, Gauge]) -> tuple[np.ndarray, np.ndarray]:
    """Recent demand as items x blocks x periods, and covariates with one more axis."""
    length = min(_BLOCK[panel.calendar.period], panel.n_periods)
    span = min(panel.n_periods // length, _BLOCKS) * length
    shape = (panel.n_items, -1, length)
    readings = _read(panel, gauges, panel.n_periods).values()
    moves = np.stack([_moves(reading)[:, -span:].reshape(shape) for reading in readings], axis=-1)
    moves -= moves.mean(axis=2, keepdims=True)
    demand = panel.values[:, -span:].reshape(shape)
    # Each block in units of its own mean, so that a busy year does not drown a quiet one.
    typical = ratio(np.nansum(demand, axis=2), (~np.isnan(demand)).sum(axis=2))[..., None]
    return ratio(demand, typical).astype(np.float32), moves.astype(np.float32)


def _score(demand: np.ndarray, moves: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each item's quasi-Poisson gradient and information, with a free level in every block."""
    n_items, width = slopes.shape
    seen = ~np.isnan(demand)
    demand = np.where(seen, demand, 0)
    log_lift = np.einsum("ibpk,ik->ibp", moves, slopes.astype(np.float32))
    share = np.exp(np.clip(log_lift, -_MAX_LOG_LIFT, _MAX_LOG_LIFT)) * seen
    share /= np.maximum(share.sum(axis=2, keepdims=True), 1e-9)
    expected = (share * demand.sum(axis=2, keepdims=True)).reshape(n_items, -1)
    centred = (moves - share[:, :, None] @ moves).reshape(n_items, -1, width)
    error = demand.reshape(n_items, -1) - expected
    freedom = np.maximum(seen.sum(axis=2) - 1, 0).sum(axis=1)
    dispersion = ((error**2 / np.maximum(expected, 1e-3)).sum(axis=1) + 0.5) / (freedom + 1)
    gradient = (error[:, None] @ centred)[:, 0]
    information = (centred * expected[..., None]).transpose(0, 2, 1) @ centred
    return gradient / dispersion[:, None], information / dispersion[:, None, None]


def _refine(
    blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]],
    prior: np.ndarray,
    member: np.ndarray,
    pooled: bool = False,
) -> np.ndarray:
    """Each item's slopes, moved from `prior` by what the members of its group show together."""
    width, n_groups = prior.shape[1], member.max() + 1
    shift = np.zeros((n_groups, width))
    variance = np.full(width, 0.1) if pooled else None
    for _ in range(6 if pooled else 3):
        gradient, information = np.zeros_like(shift), np.zeros((n_groups, width, width))
        for rows, demand, moves in blocks:
            scores = _score(demand, moves, prior[rows] + shift[member[rows]])
            np.add.at(gradient, member[rows], scores[0])
            np.add.at(information, member[rows], scores[1])
        if variance is None:
            variance = slope_variance(gradient, np.diagonal(information, axis1=1, axis2=2))
        pull = (gradient - shift / variance)[..., None]
        move = np.linalg.solve(information + np.diag(1 / variance), pull)[..., 0]
        shift += move / np.maximum(np.abs(move).max(axis=1, keepdims=True) / 0.25, 1)
    return prior + shift[member]


def slope_variance(gradient: np.ndarray, information: np.ndarray) -> np.ndarray:
    """The variance of the groups' true slopes, by the method of moments."""
    # Seasons and runs make the scores vary about twice as much as independent periods would.
    excess = ratio(gradient**2, information, 2.0) - 2.0
    return np.clip(ratio(excess.sum(axis=0), information.sum(axis=0), 0.0), 1e-8, 0.1)
