"""What a tabular learner is, and the care that most libraries' estimators need around them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from shelfcast.models.features.scaling import Scaler


class Regressor(Protocol):
    """Takes inputs that may hold NaN, and a target of one or several columns."""

    def fit(
        self, x: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None
    ) -> Self: ...

    def predict(self, x: np.ndarray) -> np.ndarray: ...


@dataclass
class Standardised:
    """Gives an estimator complete inputs and a target of unit spread, a column at a time.

    So its penalties mean the same whatever the units.
    """

    make: Callable[[], Any]
    signed: bool = True
    """If not, the target is divided by its mean, and stays non-negative."""
    multi_output: bool = False

    def fit(self, x: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None) -> Self:
        weight = np.ones(len(y)) if sample_weight is None else sample_weight / sample_weight.mean()
        self._shape = y.shape[1:]
        self._scaler = Scaler.fit(x)
        inputs, y = self._scaler(x).astype(float), y.reshape(len(y), -1)
        self._mean = np.average(y, axis=0, weights=weight)
        spread = np.sqrt(np.average((y - self._mean) ** 2, axis=0, weights=weight))
        self._centre = self._mean if self.signed else np.zeros_like(spread)
        self._unit = spread if self.signed else self._mean
        varying = np.flatnonzero((spread > 1e-9 * np.abs(self._mean)) & inputs.any())
        together = self.multi_output and len(varying) > 1
        self._estimators = []
        for columns in [varying] if together else varying:
            target = (y[:, columns] - self._centre[columns]) / self._unit[columns]
            estimator = self.make().fit(inputs, target, sample_weight=weight)
            self._estimators.append((columns, estimator))
        return self

    def predict(self, x: np.ndarray) -> np.ndarray:
        inputs = self._scaler(x).astype(float)
        predicted = np.tile(self._mean, (len(x), 1))
        for columns, estimator in self._estimators:
            standard = estimator.predict(inputs)
            predicted[:, columns] = self._centre[columns] + self._unit[columns] * standard
        return predicted.reshape(len(x), *self._shape)
