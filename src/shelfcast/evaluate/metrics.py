"""Accuracy measures.

Each is a ratio of two sums over item-windows, so one definition serves an item, a segment and the
whole panel. A row on which a measure is undefined has a NaN term, and is left out and counted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from shelfcast.backtest import Backtest, CheckedForecast
from shelfcast.errors import InputError, did_you_mean
from shelfcast.evaluate.spread import around
from shelfcast.model import LEVELS
from shelfcast.settings.training import SelectSettings
from shelfcast.util.arrays import ratio, row_mean

SCORED_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_COVERAGE_LEVEL = 0.95

Terms = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Metric:
    """A forecast is rows x steps, or for a metric `of_quantiles` rows x steps x levels."""

    terms: Callable[[Backtest, np.ndarray], Terms]
    finish: Callable[[np.ndarray], np.ndarray] = np.asarray
    ideal: float = 0.0
    two_sided: bool = False
    """Whether a value can miss the ideal in either direction."""
    of_quantiles: bool = False
    rewards_zero: bool = False
    """Whether forecasting nothing scores well on sparse items."""

    def measure(self, truth: Backtest, forecast: np.ndarray) -> tuple[float, int]:
        """The pooled value, and the number of item-windows left out of it."""
        top, bottom = self.terms(truth, forecast)
        defined = ~np.isnan(top + bottom)
        value = self.finish(ratio(top[defined].sum(), bottom[defined].sum()))
        return float(value), int((~defined).sum())

    def value(self, truth: Backtest, forecast: np.ndarray) -> float:
        return self.measure(truth, forecast)[0]

    def loss(self, truth: Backtest, forecast: np.ndarray) -> float:
        """The distance from the ideal value; infinite where undefined, so that it never wins."""
        distance = abs(self.value(truth, forecast) - self.ideal)
        return np.inf if np.isnan(distance) else distance

    def row_losses(self, truth: Backtest, forecast: np.ndarray) -> np.ndarray:
        return np.abs(self.finish(ratio(*self.terms(truth, forecast))) - self.ideal)

    def shares(self, truth: Backtest, forecast: np.ndarray) -> np.ndarray:
        """What each item-window adds to the pooled loss."""
        top, bottom = self.terms(truth, forecast)
        return np.abs(top - self.ideal * bottom) if self.two_sided else top

    def input_from(self, forecasts: CheckedForecast, tags: pd.DataFrame) -> np.ndarray:
        """What this metric judges of a model. Point forecasts get quantiles from item history."""
        if self.of_quantiles and forecasts.quantiles is not None:
            return forecasts.quantiles[..., [LEVELS.index(level) for level in SCORED_LEVELS]]
        return self.input_from_mean(forecasts.mean, tags)

    def input_from_mean(self, mean: np.ndarray, tags: pd.DataFrame) -> np.ndarray:
        return around(mean, tags, SCORED_LEVELS) if self.of_quantiles else mean


def pinball(actual: np.ndarray, quantiles: np.ndarray, levels: np.ndarray) -> np.ndarray:
    shortfall = actual[..., None] - quantiles
    return np.asarray(np.maximum(levels * shortfall, (levels - 1) * shortfall))


def improvement(incumbent: float, ours: float) -> float:
    """The gain over the incumbent, in percent."""
    return 100 * (incumbent - ours) / incumbent if 0 < incumbent < np.inf else np.nan


def _summed(errors: np.ndarray, against: np.ndarray | float = 1.0) -> Terms:
    """Each row's sum of errors over its sum of `against`, on the periods that have an error."""
    scored = ~np.isnan(errors)
    top = np.where(scored.any(axis=1), np.where(scored, errors, 0.0).sum(axis=1), np.nan)
    return top, np.where(scored, against, 0.0).sum(axis=1)


def _each_once(values: np.ndarray) -> Terms:
    return values, np.ones(len(values))


def _tag(truth: Backtest, column: str) -> np.ndarray:
    return np.asarray(truth.tags[column].to_numpy(float))


def _naive(truth: Backtest) -> np.ndarray:
    return _tag(truth, "last")[:, None]


def _rmsse(truth: Backtest, mean: np.ndarray) -> Terms:
    scale = _tag(truth, "scale")
    return ratio(row_mean((mean - truth.actual) ** 2), scale), scale


def _wql(truth: Backtest, quantiles: np.ndarray) -> Terms:
    losses = pinball(truth.actual, quantiles, np.array(SCORED_LEVELS))
    return _summed(2 * losses.mean(axis=-1), truth.actual)


def _coverage(truth: Backtest, quantiles: np.ndarray) -> Terms:
    margin = quantiles[..., SCORED_LEVELS.index(_COVERAGE_LEVEL)] - truth.actual
    return _summed(np.heaviside(margin, 1.0))


def _smape(truth: Backtest, mean: np.ndarray) -> Terms:
    return _each_once(row_mean(ratio(2 * np.abs(mean - truth.actual), mean + truth.actual)))


def _maape(truth: Backtest, mean: np.ndarray) -> Terms:
    return _each_once(row_mean(np.arctan2(np.abs(mean - truth.actual), truth.actual)))


def _mase(truth: Backtest, mean: np.ndarray) -> Terms:
    return _each_once(ratio(row_mean(np.abs(mean - truth.actual)), _tag(truth, "abs_scale")))


def _relative(truth: Backtest, mean: np.ndarray, power: int) -> Terms:
    ours, naive = (row_mean(np.abs(each - truth.actual) ** power) for each in (mean, _naive(truth)))
    return _each_once(ratio(ours, naive) ** (1 / power))


def _log_relative_mae(truth: Backtest, mean: np.ndarray) -> Terms:
    relative, _ = _relative(truth, mean, power=1)
    return _each_once(np.log(np.where(relative > 0, relative, np.nan)))


def _unexplained(truth: Backtest, mean: np.ndarray) -> Terms:
    errors = (mean - truth.actual) ** 2
    overall = row_mean(np.where(np.isnan(errors), np.nan, truth.actual).reshape(1, -1))
    return _summed(errors, (truth.actual - overall) ** 2)


def _owa(truth: Backtest, mean: np.ndarray) -> Terms:
    ours = np.array([part(truth, mean)[0] for part in (_smape, _mase)])
    naive = np.array([part(truth, _naive(truth))[0] for part in (_smape, _mase)])
    undefined = np.isnan(ours + naive).any(axis=0)
    typical = row_mean(np.where(undefined, np.nan, naive))[:, None]
    return _each_once(np.where(undefined, np.nan, ratio(ours, typical).mean(axis=0)))


def _lopsided(truth: Backtest, mean: np.ndarray, under_weight: float) -> Terms:
    error = mean - truth.actual
    return _summed(np.where(error < 0, under_weight, 1 - under_weight) * error**2)


def all_metrics(under_weight: float = 0.6) -> dict[str, Metric]:
    """Every metric by name. Percentage errors are shares: 0.1 is 10%."""
    zero_friendly = partial(Metric, rewards_zero=True)
    return {
        "rmsse": Metric(_rmsse, np.sqrt),
        "wql": Metric(_wql, of_quantiles=True),
        "bias": Metric(lambda t, mean: _summed(mean - t.actual, t.actual), two_sided=True),
        "coverage": Metric(_coverage, ideal=_COVERAGE_LEVEL, two_sided=True, of_quantiles=True),
        "mae": zero_friendly(lambda t, mean: _summed(np.abs(mean - t.actual))),
        "rmse": Metric(lambda t, mean: _summed((mean - t.actual) ** 2), np.sqrt),
        "wape": zero_friendly(lambda t, mean: _summed(np.abs(mean - t.actual), t.actual)),
        "mape": zero_friendly(
            lambda t, mean: _each_once(row_mean(ratio(np.abs(mean - t.actual), t.actual)))
        ),
        "smape": zero_friendly(_smape),
        "maape": zero_friendly(_maape),
        "mase": zero_friendly(_mase),
        "relmae": zero_friendly(partial(_relative, power=1)),
        "relrmse": zero_friendly(partial(_relative, power=2)),
        "avgrelmae": zero_friendly(_log_relative_mae, np.exp),
        "r2": Metric(_unexplained, lambda share: 1 - share, ideal=1.0),
        "owa": zero_friendly(_owa),
        "rmse6040": Metric(partial(_lopsided, under_weight=under_weight), np.sqrt),
    }


def selection_metric(settings: SelectSettings) -> Metric:
    metrics = all_metrics(settings.under_weight)
    if settings.metric not in metrics:
        raise InputError(
            f"select.metric cannot be '{settings.metric}'.{did_you_mean(settings.metric, metrics)} "
            f"The metrics are: {', '.join(metrics)}."
        )
    return metrics[settings.metric]
