"""The units in which a learner sees demand, and the way back to a mean."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from shelfcast.models.features import Design

Kind = Literal["none", "level", "log1p", "boxcox"]

_BANDS = 4
_ROWS_A_BAND = 200


@dataclass(frozen=True)
class Transform:
    """Demand over its scale (`level`), or the Box-Cox transform of one plus demand.

    A power of 1 leaves demand as it is, and 0 is log1p.
    """

    kind: Kind
    power: float
    edges: tuple[float, ...] = ()
    shifts: tuple[float, ...] = (0.0,)
    """Added to predictions, one for each band of noise between the `edges`."""

    @classmethod
    def fit(cls, kind: Kind, design: Design) -> "Transform":
        if kind != "boxcox":
            return cls(kind, 0.0 if kind == "log1p" else 1.0)
        # If spread grows as a power of the level, one less that power evens it out.
        level, spread = np.log1p(design.scale), np.log(design.scale * design.noise)
        slope = np.polyfit(level, spread, 1)[0] if level.std() > 0.01 else 0.5
        return cls(kind, round(float(np.clip(1 - slope, 0.0, 1.0)), 2))

    def forward(self, demand: np.ndarray, design: Design) -> np.ndarray:
        """Demand, with a row for each of the design's, in the learner's units."""
        if self.kind == "level":
            return demand / np.maximum(design.scale, 1e-300)[:, None]
        logs = np.log1p(demand)
        return np.expm1(self.power * logs) / self.power if self.power else logs

    def inverse(self, predicted: np.ndarray, design: Design) -> np.ndarray:
        shift = np.array(self.shifts)[np.searchsorted(self.edges, design.noise)]
        return self._back(predicted + shift[:, None], design.scale)

    def corrected(
        self, predicted: np.ndarray, demand: np.ndarray, design: Design, weight: np.ndarray
    ) -> "Transform":
        """This transform, shifted so that the predictions add up to the demand.

        Undoing a logarithm gives a median, which is further below the mean the noisier the item.
        """
        from scipy.optimize import brentq

        def surplus(shift: float, rows: np.ndarray) -> float:
            scale = design.scale[rows]
            errors = self._back(predicted[rows] + shift, scale) - demand[rows]
            return float(errors.sum(axis=1) @ (weight[rows] / scale))

        bands = int(np.clip(len(demand) // _ROWS_A_BAND, 1, _BANDS))
        edges = np.quantile(design.noise, np.arange(1, bands) / bands)
        band = np.searchsorted(edges, design.noise)
        bound = float(np.abs(self.forward(demand, design) - predicted).max())
        shifts = []
        for rows in (band == index for index in range(bands)):
            bracketed = surplus(-bound, rows) < 0 < surplus(bound, rows)
            shifts.append(brentq(surplus, -bound, bound, (rows,), disp=False) if bracketed else 0.0)
        return replace(self, edges=tuple(edges.tolist()), shifts=tuple(shifts))

    def _back(self, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        values = np.maximum(values, 0.0)
        if self.kind == "level":
            return values * scale[:, None]
        logs = np.log1p(self.power * values) / self.power if self.power else values
        return np.expm1(np.minimum(logs, 100.0))
