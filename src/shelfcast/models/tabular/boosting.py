"""Gradient-boosted trees, on XGBoost."""

import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, ClassVar, cast

import numpy as np
from pydantic import Field, NonNegativeFloat

from shelfcast.model import Range, Traits
from shelfcast.models.features.choices import FEATURE_SPACE
from shelfcast.models.hyperparameters import PositiveCount, Weight
from shelfcast.models.tabular.base import Learner, Tabular, TabularFit
from shelfcast.models.tabular.booster import Booster
from shelfcast.models.tabular.framing import Framing
from shelfcast.models.tabular.transforms import Transform
from shelfcast.panel import Panel
from shelfcast.util.files import read_versioned, write_json

log = logging.getLogger(__name__)

_FORMAT = 1
_MANIFEST = "learners.json"
_SPACE = {
    "learning_rate": Range(0.03, 0.15, log=True),
    "max_depth": Range(3, 8, integer=True),
    "min_child_weight": Range(10, 500, log=True),
    "colsample": Range(0.1, 0.6),
    "l2": Range(20, 5000, log=True),
}


@dataclass(frozen=True, kw_only=True)
class Xgboost(Tabular):
    traits: ClassVar[Traits] = Traits("tabular", "any demand, learned across items", space=_SPACE)
    learner_params: ClassVar[tuple[str, ...]] = ("trees", *_SPACE)

    trees: PositiveCount = 100
    learning_rate: Weight = 0.07
    max_depth: PositiveCount = 6
    min_child_weight: NonNegativeFloat = 60.0
    colsample: Weight = 0.25
    l2: NonNegativeFloat = 50.0
    max_rows: PositiveCount = 60_000

    def regressor(self) -> Booster:
        params = {
            "eta": self.learning_rate,
            "max_depth": self.max_depth,
            "min_child_weight": self.min_child_weight,
            "colsample_bynode": self.colsample,
            "lambda": self.l2,
            "seed": self.context.seed,
        }
        return Booster(
            params | self._own_params(), self.trees, accelerator=self.context.accelerator
        )

    def _own_params(self) -> dict[str, str | float]:
        return {"objective": "reg:squarederror"}

    def fit(self, panel: Panel) -> "BoostedFit":
        return BoostedFit(**vars(super().fit(panel)))

    def load(self, folder: Path, panel: Panel) -> "BoostedFit":
        saved = read_versioned(folder / _MANIFEST, _FORMAT)
        features, framing = self.features(panel), Framing(**saved["framing"])
        columns = framing.table(features, panel.take(np.arange(1)), 1, 0).design.names
        if list(columns) != saved["columns"]:
            log.warning("The trees in %s were grown on other features; fitting again.", folder)
            return self.fit(panel)
        learners = {
            entry["group"]: Learner(
                Booster.load(folder / f"trees{number}.ubj"),
                Transform(**entry["transform"]),
                log_link=not self.signed_targets,
            )
            for number, entry in enumerate(saved["learners"])
        }
        return BoostedFit(self, features, framing, columns, learners)


@dataclass(frozen=True, kw_only=True)
class XgboostTweedie(Xgboost):
    traits: ClassVar[Traits] = Traits(
        "tabular",
        "any demand, above all sparse, seasonal or promoted",
        space={
            **FEATURE_SPACE,
            **{name: _SPACE[name] for name in ("max_depth", "l2")},
            "variance_power": Range(1.05, 1.7),
        },
    )
    signed_targets: ClassVar[bool] = False
    learner_params: ClassVar[tuple[str, ...]] = (*Xgboost.learner_params, "variance_power")

    variance_power: Annotated[float, Field(gt=1, lt=2)] = 1.2
    trees: PositiveCount = 60
    learning_rate: Weight = 0.12
    max_depth: PositiveCount = 5
    l2: NonNegativeFloat = 1200.0
    max_rows: PositiveCount = 100_000

    def _own_params(self) -> dict[str, str | float]:
        return {
            "objective": "reg:tweedie",
            "tweedie_variance_power": self.variance_power,
            "max_bin": 32,  # the log-linear start has the fine slopes already
        }


class BoostedFit(TabularFit):
    def save(self, folder: Path) -> None:
        entries = [
            {"group": group, "transform": asdict(learner.transform)}
            for group, learner in self.learners.items()
        ]
        content = {"columns": self.columns, "framing": asdict(self.framing), "learners": entries}
        write_json(folder / _MANIFEST, {"format": _FORMAT, **content})
        for number, learner in enumerate(self.learners.values()):
            cast(Booster, learner.regressor).save(folder / f"trees{number}.ubj")
