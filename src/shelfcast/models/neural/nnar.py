"""Neural network autoregression: one hidden layer on lags and seasonal lags, run recursively."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import NonNegativeFloat

from shelfcast.model import Forecast, Range, Traits
from shelfcast.models.features import Design, Features, History, Rows
from shelfcast.models.features.examples import draw_examples
from shelfcast.models.features.running import at
from shelfcast.models.hyperparameters import Count, PositiveCount, Weight
from shelfcast.models.neural.base import Lesson, Neural, Reader, require_rows
from shelfcast.panel import Panel
from shelfcast.util.arrays import fill

if TYPE_CHECKING:
    from torch import nn


@dataclass(frozen=True, kw_only=True)
class Nnar(Neural):
    traits: ClassVar[Traits] = Traits(
        "neural",
        "demand that follows non-linearly from its own lags",
        space={"lags": Range(3, 16, integer=True), "width": Range(3, 16, integer=True)},
    )

    lags: PositiveCount = 8
    seasonal_lags: Count = 2
    width: PositiveCount = 8
    members: PositiveCount = 10
    epochs: PositiveCount = 40
    learning_rate: Weight = 0.02
    weight_decay: NonNegativeFloat = 0.02

    def lesson(self, features: Features, panel: Panel) -> Lesson:
        seasonal = panel.calendar.season * np.arange(1, self.seasonal_lags + 1)
        lags = np.union1d(np.arange(1, self.lags + 1), seasonal[seasonal < panel.n_periods])
        reader = NnarReader(self, tuple(f"lag{lag}" for lag in lags), lags)
        examples = draw_examples(
            features, panel, 1, self.max_rows, self.context.seed, reader.design
        )
        require_rows(len(examples))
        weight = examples.weight / np.maximum(examples.design.noise, 0.1) ** 2
        data = {"lags": examples.design.amounts, "ratio": examples.ratio}
        return Lesson({**data, "weight": weight / weight.mean()}, examples.rows.target, reader)


@dataclass(frozen=True, eq=False)
class NnarReader(Reader):
    """Works on demand net of known covariates, and puts their lift back at the end."""

    model: Nnar
    columns: tuple[str, ...]
    lags: np.ndarray

    def network(self) -> "nn.Module":
        from shelfcast.models.neural.networks.committee import Committee

        return Committee(len(self.lags), self.model.width, self.model.members)

    def design(self, history: History, rows: Rows) -> Design:
        amounts = fill(history.lags(rows, self.lags), 1.0)
        noise = at(history.noise, rows.item, rows.origin)
        return Design(self.columns, amounts, amounts[:, :0], history.scale(rows), noise)

    def forecast(self, network: "nn.Module", history: History, horizon: int) -> Forecast:
        import torch

        n_items, origin, depth = history.panel.n_items, history.panel.n_periods, self.lags.max()
        known = history.lags(Rows.ahead(n_items, origin, 1), np.arange(depth, 0, -1))
        path = np.hstack([fill(known, 1.0), np.empty((n_items, horizon), dtype=np.float32)])
        for period in range(depth, depth + horizon):
            members = network(torch.from_numpy(path[:, period - self.lags]))
            path[:, period] = members.mean(dim=1).clamp(min=0).numpy()
        scale = history.scale(Rows.ahead(n_items, origin, horizon))
        return Forecast(path[:, depth:] * scale.reshape(n_items, horizon))
