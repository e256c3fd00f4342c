"""Which forecasts are asked for, and the inputs that describe them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

MAX_AMOUNT = 50.0


class Rows(NamedTuple):
    """Forecasts of `item` for period `origin + step`, made from the periods before `origin`."""

    item: np.ndarray
    origin: np.ndarray
    step: np.ndarray

    @classmethod
    def ahead(cls, n_items: int, origin: int, steps: int) -> "Rows":
        """Every step of every item from one origin, item by item."""
        item, step = np.divmod(np.arange(n_items * steps), steps)
        return cls(item, np.full(len(item), origin), step)

    @property
    def target(self) -> np.ndarray:
        return self.origin + self.step

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(self.item[rows], self.origin[rows], self.step[rows])


@dataclass(frozen=True, eq=False)
class Design:
    """Model inputs, a row for each forecast."""

    names: tuple[str, ...]
    """Of the columns of `amounts`, then of `context`."""
    amounts: np.ndarray
    """Quantities of demand, such as lags and seasonal guesses, as multiples of `scale`."""
    context: np.ndarray
    """All other inputs. Only these may hold NaN."""
    scale: np.ndarray
    """A first guess at the demand: the item's level, times the lift from known covariates."""
    noise: np.ndarray
    """The item's typical change from one period to the next, as a multiple of its level."""

    def logged(self) -> np.ndarray:
        """All inputs for a model with a log link, in which effects that multiply add up."""
        # A zero says much about a steady item and little about a noisy one.
        cushion = np.clip(0.3 * self.noise, 0.02, 1.0).astype(np.float32)[:, None]
        return np.hstack([np.log((self.amounts + cushion) / (1 + cushion)), self.context])

    def capped(self, demand: np.ndarray) -> np.ndarray:
        """Rows of demand without what can only be a keying error. No promotion comes near."""
        return np.minimum(demand, (100 * np.maximum(self.noise, 1) * self.scale)[:, None])

    def take(self, rows: np.ndarray) -> "Design":
        arrays = (self.amounts, self.context, self.scale, self.noise)
        return Design(self.names, *(array[rows] for array in arrays))

    @classmethod
    def join(cls, parts: Sequence["Design"]) -> "Design":
        fields = ("amounts", "context", "scale", "noise")
        arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in fields)
        return cls(parts[0].names, *arrays)
