"""A quick ridge Poisson regression, as the point that boosting starts from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shelfcast.models.features.scaling import Scaler

_ITERATIONS = 5
# Of a standardised coefficient. Tight, as rows of one date or item are far from independent.
_PRIOR_SPREAD = 0.005


@dataclass(frozen=True, eq=False)
class LogLinear:
    scaler: Scaler
    coefficients: np.ndarray
    """The last is the intercept."""
    bounds: tuple[float, float]

    @classmethod
    def fit(cls, x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> "LogLinear":
        """Newton's method. The penalty grows with the noise, so a noisy table gets a flat line."""
        scaler = Scaler.fit(x)
        inputs = np.hstack([scaler(x), np.ones((len(x), 1), dtype=np.float32)])
        mean = max(float(np.average(y, weights=weight)), 1e-9)
        y, weight = (y / mean).astype(np.float32), weight.astype(np.float32)
        coefficients = np.zeros(inputs.shape[1])
        penalised = np.append(np.ones(len(coefficients) - 1), 0.0)
        margin = np.zeros(len(y), dtype=np.float32)
        for _ in range(_ITERATIONS):
            expected = np.exp(margin)
            dispersion = np.average((y - expected) ** 2 / np.maximum(expected, 0.2), weights=weight)
            penalty = penalised * (float(dispersion) / _PRIOR_SPREAD**2 + 1e-4 * len(y))
            rooted = inputs * np.sqrt(weight * expected)[:, None]
            gradient = (weight * (y - expected)) @ inputs - penalty * coefficients
            move = np.linalg.solve(rooted.T @ rooted + np.diag(penalty + 1e-6), gradient)
            change = inputs @ move.astype(np.float32)
            damping = min(1.0, 3.0 / max(float(change.max()), 1e-9))
            coefficients += damping * move
            margin += damping * change
        coefficients[-1] += np.log(mean)
        low, high = np.quantile(margin, [0.0001, 0.9999]) + np.log(mean)
        return cls(scaler, coefficients, (float(low) - 0.5, float(high) + 0.5))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The log of the expected target."""
        margin = np.einsum("ij,j->i", self.scaler(x), self.coefficients[:-1])
        return np.clip(margin + self.coefficients[-1], *self.bounds)

    def to_json(self) -> dict[str, Any]:
        scaler = {name: values.tolist() for name, values in vars(self.scaler).items()}
        return {"scaler": scaler, "coefficients": self.coefficients.tolist(), "bounds": self.bounds}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "LogLinear":
        scaler = Scaler.from_arrays(content["scaler"])
        return cls(scaler, np.array(content["coefficients"]), tuple(content["bounds"]))
