"""Inputs for learners that take neither NaN nor wild values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

_SAMPLE_ROWS = 20_000
_MAX_DEVIATIONS = 12.0
_LEAST_SPREAD = 0.1


@dataclass(frozen=True, eq=False)
class Scaler:
    """Standardises columns, holds them within the range trained on, and flags their gaps."""

    centre: np.ndarray
    spread: np.ndarray
    low: np.ndarray
    high: np.ndarray
    gappy: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray) -> "Scaler":
        sample = x[:: max(len(x) // _SAMPLE_ROWS, 1)].astype(float)
        missing = np.isnan(sample)
        centre = np.nansum(sample, axis=0) / np.maximum((~missing).sum(axis=0), 1)
        spread = np.where(missing, centre, sample).std(axis=0)
        varies = spread > 1e-6 * np.abs(centre) + 1e-9
        # A ratio that hardly moves is noise. Blown up, it would let a learner memorise dates.
        floor = min(_LEAST_SPREAD, np.median(spread[varies])) if varies.any() else 0.0
        spread = np.where(varies, np.maximum(spread, floor), np.inf)
        low, high = (np.nan_to_num((e.reduce(x) - centre) / spread) for e in (np.fmin, np.fmax))
        low, high = np.maximum(low, -_MAX_DEVIATIONS), np.minimum(high, _MAX_DEVIATIONS)
        gappy = missing.any(axis=0) & ~missing.all(axis=0)
        fields = {"centre": centre, "spread": spread, "low": low, "high": high, "gappy": gappy}
        return cls.from_arrays(fields)

    @classmethod
    def from_arrays(cls, fields: Mapping[str, Any]) -> "Scaler":
        """The scaler whose `vars` these were."""
        names = ("centre", "spread", "low", "high")
        numbers = {name: np.asarray(fields[name], dtype=np.float32) for name in names}
        return cls(**numbers, gappy=np.asarray(fields["gappy"], dtype=bool))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        standard = (x.astype(np.float32, copy=False) - self.centre) / self.spread
        missing = np.isnan(standard)
        standard[missing] = 0.0
        np.clip(standard, self.low, self.high, out=standard)
        return np.hstack([standard, missing[:, self.gappy]])
