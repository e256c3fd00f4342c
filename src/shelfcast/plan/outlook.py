"""Total demand over any number of periods, however far past the horizon they reach."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from shelfcast.distribution import Distribution
from shelfcast.panel import Panel

# Limits on how far the models are run, so that one long lead time cannot stall a retrain.
_MOST_STEPS = {"day": 182, "week": 52, "month": 36}
_MOST_CELLS = 1_500_000
_RECENT = {"day": 91, "week": 13, "month": 6}


@dataclass(frozen=True, eq=False)
class Outlook:
    """The issued forecast, and the same items' forecast as far as the models were run."""

    issued: Distribution
    far: Distribution

    @classmethod
    def of(cls, issued: Distribution, longer: Distribution | None = None) -> "Outlook":
        """Continue the issued forecast with the later steps of a longer one."""
        if longer is None:
            return cls(issued, issued)
        horizon = issued.mean.shape[1]
        mean = np.hstack([issued.mean, longer.mean[:, horizon:]])
        quantiles = np.hstack([issued.quantiles, longer.quantiles[:, horizon:]])
        return cls(issued, replace(issued, mean=mean, quantiles=quantiles))

    @property
    def steps(self) -> int:
        return self.far.mean.shape[1]

    def take(self, rows: np.ndarray) -> "Outlook":
        return Outlook(self.issued.take(rows), self.far.take(rows))

    def mean(self, periods: np.ndarray) -> np.ndarray:
        """Expected totals. Past the last step, demand goes on at its average rate."""
        forecast = self.far.total_mean(np.minimum(periods, self.steps))
        return np.asarray(forecast * np.maximum(periods / self.steps, 1.0))

    def quantiles(self, periods: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Quantiles of the totals, as items x levels. `levels` may differ by item."""
        levels = np.broadcast_to(levels, (len(periods), levels.shape[-1]))
        result = np.empty(levels.shape)
        # Within the horizon, these are the very figures that the forecast's totals publish.
        near = periods <= self.issued.mean.shape[1]
        for rows, source in ((near, self.issued), (~near, self.far)):
            if rows.any():
                spans = np.minimum(periods[rows], self.steps)
                result[rows] = source.take(rows).total(spans, levels[rows])
        if (beyond := periods > self.steps).any():
            result[beyond] = self.take(beyond)._stretched(periods[beyond], result[beyond])
        return result

    def _stretched(self, periods: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Widen totals over all steps as the spread of a longer, equally correlated sum grows."""

        def variance(count: np.ndarray | int) -> np.ndarray:
            return np.asarray(count * (1 + (count - 1) * self.far.correlation))

        growth = np.sqrt(variance(periods) / variance(self.steps))[:, None]
        spread = (totals - self.far.total_mean(self.steps)[:, None]) * growth
        stretched = np.maximum(self.mean(periods)[:, None] + spread, 0.0)
        return np.where(self.far.whole[:, None], stretched.round(), stretched)


def steps_needed(cover: np.ndarray, panel: Panel, horizon: int) -> int:
    """How far to run the models for these spans."""
    most = min(_MOST_STEPS[panel.calendar.period], _MOST_CELLS // max(panel.n_items, 1))
    return max(min(math.ceil(cover.max(initial=0)), most), horizon)


def short_covariates(panel: Panel, steps: int) -> list[str]:
    return [name for name, known in panel.known.items() if known.shape[1] < panel.n_periods + steps]


def with_usual_covariates(panel: Panel, steps: int) -> Panel:
    """Continue the covariates that end too soon at their recent median.

    The last value would not do: it would make a one-week promotion last for ever.
    """
    known = dict(panel.known)
    for name in short_covariates(panel, steps):
        values = known[name]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # rows of NaN
            usual = np.nanmedian(values[:, -_RECENT[panel.calendar.period] :], axis=1)
        missing = panel.n_periods + steps - values.shape[1]
        known[name] = np.hstack([values, np.repeat(usual[:, None], missing, axis=1)])
    return replace(panel, known=known)
