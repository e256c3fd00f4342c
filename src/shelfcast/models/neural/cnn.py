"""A convolutional network over the recent sales."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from shelfcast.model import Choice, Range, Traits
from shelfcast.models.hyperparameters import PositiveCount
from shelfcast.models.neural.direct import Direct

if TYPE_CHECKING:
    from shelfcast.models.neural.networks.direct import Convolutions


@dataclass(frozen=True, kw_only=True)
class Cnn(Direct):
    traits: ClassVar[Traits] = Traits(
        "neural",
        "demand with short recurring shapes",
        space={
            "channels": Choice((8, 16, 24)),
            "window": Range(12, 40, integer=True),
            "learning_rate": Range(0.001, 0.01, log=True),
        },
    )

    window: PositiveCount = 28
    channels: PositiveCount = 16

    def window_length(self) -> int:
        return self.window

    def encoder(self) -> "Convolutions":
        from shelfcast.models.neural.networks.direct import Convolutions

        return Convolutions(self.window, self.channels)
