"""The competing models on a set of item-windows, as a strategy sees them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from shelfcast.backtest import Backtest
from shelfcast.evaluate.metrics import Metric
from shelfcast.model import SEGMENTS
from shelfcast.util.arrays import seeded_subset

_MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Candidates:
    """Scored item-windows, with each model's forecasts in the form that the metric judges."""

    backtest: Backtest
    metric: Metric

    @classmethod
    def of(cls, backtest: Backtest, metric: Metric) -> "Candidates":
        scored = backtest.scored
        return cls(scored.take(seeded_subset(len(scored.tags), _MOST_ROWS)), metric)

    @cached_property
    def forecasts(self) -> dict[str, np.ndarray]:
        """For the models that ran on any of these item-windows."""
        return {
            name: self.metric.input_from(forecasts, self.backtest.tags)
            for name, forecasts in self.backtest.models.items()
            if forecasts.ran.any()
        }

    @cached_property
    def backup(self) -> str | None:
        """The best of the models that ran most widely; None if the metric cannot tell."""
        reach = {name: self.backtest.models[name].ran.sum() for name in self.forecasts}
        widest = [name for name in reach if reach[name] == max(reach.values())]
        losses = {name: self.loss(self.forecasts[name]) for name in widest}
        best = min(losses, key=losses.__getitem__, default=None)
        return best if best and np.isfinite(losses[best]) else None

    @cached_property
    def ranking(self) -> dict[str, float]:
        """Each model's loss, best first, with the backup standing in where it did not run."""
        losses = {name: self.loss(self.completed(each)) for name, each in self.forecasts.items()}
        return dict(sorted(losses.items(), key=lambda pair: pair[1]))

    @cached_property
    def window_losses(self) -> pd.DataFrame:
        """Windows x models, above zero so that they have ratios; NaN where a loss is undefined."""
        windows = self.backtest.tags["window"].to_numpy()
        truth, losses = replace(self.backtest, models={}), {}
        for window in np.unique(windows):
            rows = windows == window
            part = truth.take(rows)
            losses[window] = {
                name: self.metric.loss(part, self.completed(each)[rows])
                for name, each in self.forecasts.items()
            }
        return pd.DataFrame(losses).T.replace(np.inf, np.nan) + 1e-12

    def loss(self, forecast: np.ndarray) -> float:
        return self.metric.loss(self.backtest, forecast)

    def completed(self, forecast: np.ndarray) -> np.ndarray:
        if self.backup is None:
            return forecast
        return np.where(np.isnan(forecast), self.forecasts[self.backup], forecast)

    def by_segment(self) -> dict[str, "Candidates"]:
        """The segments in which the metric can tell the models apart."""
        parts = {
            s: Candidates(self.backtest.take(self.backtest.segments == s), self.metric)
            for s in SEGMENTS
        }
        return {segment: part for segment, part in parts.items() if part.backup}
