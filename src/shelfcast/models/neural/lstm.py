"""A recurrent network over the recent sales."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from shelfcast.model import Choice, Range, Traits
from shelfcast.models.hyperparameters import PositiveCount
from shelfcast.models.neural.direct import Direct

if TYPE_CHECKING:
    from shelfcast.models.neural.networks.direct import Recurrence


@dataclass(frozen=True, kw_only=True)
class Lstm(Direct):
    traits: ClassVar[Traits] = Traits(
        "neural",
        "demand that depends on the order of recent sales",
        space={
            "units": Choice((8, 16, 32)),
            "window": Range(12, 32, integer=True),
            "learning_rate": Range(0.001, 0.01, log=True),
        },
    )

    window: PositiveCount = 21
    units: PositiveCount = 16

    def window_length(self) -> int:
        return self.window

    def encoder(self) -> "Recurrence":
        from shelfcast.models.neural.networks.direct import Recurrence

        return Recurrence(self.units)
