"""A multilayer perceptron with a mean head and a quantile head."""

from dataclasses import dataclass
from typing import ClassVar

from shelfcast.model import Choice, Range, Traits
from shelfcast.models.hyperparameters import PositiveCount
from shelfcast.models.neural.direct import Direct


@dataclass(frozen=True, kw_only=True)
class Mlp(Direct):
    traits: ClassVar[Traits] = Traits(
        "neural",
        "any demand; gives its own quantiles",
        space={
            "width": Choice((64, 128, 192)),
            "learning_rate": Range(0.001, 0.01, log=True),
            "weight_decay": Range(0.01, 1.0, log=True),
        },
    )

    width: PositiveCount = 128
    max_rows: PositiveCount = 150_000
    max_steps: PositiveCount = 900
    batch_size: PositiveCount = 768
