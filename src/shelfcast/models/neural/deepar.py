"""DeepAR: one LSTM for all items, which forecasts by drawing sample paths."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from shelfcast.errors import InputError
from shelfcast.model import LEVELS, Choice, Forecast, Range, Traits
from shelfcast.models.features import Features, History
from shelfcast.models.features.dates import date_columns
from shelfcast.models.features.pools import labels_of
from shelfcast.models.features.running import at, chunks
from shelfcast.models.hyperparameters import PositiveCount, Weight
from shelfcast.models.neural.base import Arrays, Lesson, Neural, Reader, require_rows
from shelfcast.panel import Panel
from shelfcast.util.arrays import fill, ratio

if TYPE_CHECKING:
    from torch import nn

_MAX_TRAINING_STEPS = 12
_PATHS_AT_ONCE = 10_000


@dataclass(frozen=True, kw_only=True)
class DeepAr(Neural):
    traits: ClassVar[Traits] = Traits(
        "neural",
        "many related items; gives its own quantiles",
        space={"width": Choice((24, 40)), "learning_rate": Range(0.002, 0.02, log=True)},
    )

    window: PositiveCount = 14
    width: PositiveCount = 40
    layers: PositiveCount = 2
    likelihood: Literal["auto", "gaussian", "negative_binomial"] = "auto"
    paths: PositiveCount = 100
    point: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The quantile that serves as the point forecast; the mean if None."""
    max_rows: PositiveCount = 20_000
    max_steps: PositiveCount = 220
    batch_size: PositiveCount = 96
    learning_rate: Weight = 0.01
    weight_decay: NonNegativeFloat = 0.01

    def lesson(self, features: Features, panel: Panel) -> Lesson:
        rng = np.random.default_rng(self.context.seed)
        counts = self._counts(panel)
        # One chunk of items is all that this many windows can do justice to.
        chosen = rng.permutation(panel.n_items)[next(chunks(panel.n_items, panel.n_periods))]
        history = History(features, panel.take(np.sort(chosen)))
        steps = max(min(self.context.horizon, _MAX_TRAINING_STEPS, panel.n_periods // 4), 1)
        item, origin = np.nonzero(history.own.count[:, : panel.n_periods - steps + 1] > 0)
        require_rows(len(item))
        scale = _scale(history, item, origin, self.window)
        # In proportion to scale, but one giant must not be all that the network sees.
        chance = np.minimum(scale, 30 * np.median(scale))
        drawn = rng.choice(len(item), min(self.max_rows, 2 * len(item)), p=chance / chance.sum())
        vocabularies = tuple(pd.Index(labels).unique() for labels in _identities(history))
        columns = tuple(_covariates(history, item[:1], origin[:1], self.window, steps))
        reader = DeepArReader(self, columns, vocabularies, counts)
        data = reader.windows(history, item[drawn], origin[drawn], steps)
        return Lesson(data, origin[drawn] + steps - 1, reader)

    def _counts(self, panel: Panel) -> bool:
        whole = not (panel.values % 1 > 0).any()
        if self.likelihood == "negative_binomial" and not whole:
            raise InputError(
                "deepar's negative_binomial likelihood needs whole quantities, and these sales "
                "have fractions. Set its likelihood to gaussian or auto."
            )
        return whole and self.likelihood != "gaussian"


@dataclass(frozen=True, eq=False)
class DeepArReader(Reader):
    model: DeepAr
    columns: tuple[str, ...]
    vocabularies: tuple[pd.Index, ...]
    counts: bool

    def network(self) -> "nn.Module":
        from shelfcast.models.neural.networks.deepar import DeepArNetwork

        sizes, model = [len(known) for known in self.vocabularies], self.model
        return DeepArNetwork(len(self.columns), sizes, model.width, model.layers, self.counts)

    def windows(self, history: History, item: np.ndarray, origin: np.ndarray, steps: int) -> Arrays:
        """The periods from a window before each origin to `steps` after it."""
        window, rows = self.model.window, item[:, None]
        periods = origin[:, None] + np.arange(-window, steps)
        inside = (periods >= 0) & (periods < history.panel.n_periods)
        covariates = _covariates(history, item, origin, window, steps)
        pairs = zip(self.vocabularies, _identities(history), strict=True)
        return {
            "values": np.where(inside, at(history.panel.values, rows, periods), np.nan),
            "live": inside & (at(history.own.count, rows, periods + 1) > 0),
            # The scale has seen the window, so predicting the window would be too easy.
            "scored": periods >= origin[:, None],
            "scale": _scale(history, item, origin, window),
            "guess": np.exp(at(history.log_lift, rows, periods)),
            "covariates": np.stack(list(covariates.values()), axis=2),
            "ids": np.column_stack([known.get_indexer(of)[item] + 1 for known, of in pairs]),
        }

    def forecast(self, network: "nn.Module", history: History, horizon: int) -> Forecast:
        from shelfcast.models.neural.runtime import tensors

        model, panel = self.model, history.panel
        pieces = -(-panel.n_items * model.paths // _PATHS_AT_ONCE)
        means, quantiles = [], []
        for item in np.array_split(np.arange(panel.n_items), min(pieces, panel.n_items)):
            batch = tensors(
                self.windows(history, item, np.full(len(item), panel.n_periods), horizon)
            )
            draws, expected = (
                t.double().numpy() for t in network.paths(batch, horizon, model.paths)
            )
            if model.point is None:
                means.append(expected.mean(axis=1))
            else:
                means.append(np.quantile(draws, model.point, axis=1, method="median_unbiased"))
            levels = np.quantile(draws, LEVELS, axis=1, method="median_unbiased")
            quantiles.append(np.maximum.accumulate(np.moveaxis(levels, 0, 2), axis=2))
        return Forecast(np.concatenate(means), np.concatenate(quantiles))


def _identities(history: History) -> list[np.ndarray]:
    """The item codes, and the items' labels under each attribute that groups them."""
    panel, groupings = history.panel, history.features.groupings[:-1]
    return [panel.codes.to_numpy(), *(labels_of(panel, name) for name in groupings)]


def _scale(history: History, item: np.ndarray, origin: np.ndarray, window: int) -> np.ndarray:
    """One plus the item's mean over the window, or plus its level if it was out of stock."""
    recent = history.own.mean(item, origin - window, origin)
    return 1 + fill(recent, at(history.level, item, origin))


def _covariates(
    history: History, item: np.ndarray, origin: np.ndarray, window: int, steps: int
) -> Arrays:
    """Inputs for windows x periods, which use nothing that was unknown at the origin."""
    own, features, rows, origins = history.own, history.features, item[:, None], origin[:, None]
    periods = origins + np.arange(-window, steps)
    scale = _scale(history, item, origin, window)[:, None]
    age = at(own.count, rows, np.minimum(periods, origins)) + np.maximum(periods - origins, 0)
    found = {
        "age": np.log1p(np.minimum(age, own.year)) / 2 - 1,
        "level": np.log(at(history.level, rows, origins) + 0.01).clip(max=5) / 3,
    }
    for name in ("fast", "long"):
        recent = fill((1 + at(getattr(own, name), rows, origins)) / scale, 1.0)
        found[name] = 3 * np.log(recent).clip(-2, 2)
    if features.seasonal:
        then = periods - own.year
        year_ago = np.where(then < origins, own.value(rows, then), np.nan)
        season = ratio(
            1 + year_ago, 1 + own.mean(rows, origins - own.year - window, origins - own.year)
        )
        found["year_ago"] = np.log(fill(season, 1.0)).clip(-2, 2)
    for name, (value, regular) in history.known.items():
        found[f"known[{name}]"] = at(fill(value - regular, 0.0), rows, periods) / 2
    for name, (value, regular) in history.past.items():
        before = np.minimum(periods, origins) - 1
        found[f"past[{name}]"] = at(fill(value - regular, 0.0), rows, before) / 2
    dates = date_columns(history.panel.calendar, history.periods, features.yearly)
    found |= {name: values[np.maximum(periods, 0)] for name, values in dates.items()}
    return {name: np.broadcast_to(v, periods.shape).astype(np.float32) for name, v in found.items()}
