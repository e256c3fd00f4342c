"""What a model version holds: a saved fit, and all that is needed to answer with it."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from shelfcast.panel import Panel
from shelfcast.prediction import Prediction
from shelfcast.quality import schemas
from shelfcast.serving.forecaster import Forecaster
from shelfcast.settings import Settings
from shelfcast.settings.secrets import without_secrets
from shelfcast.util.cache import Cache
from shelfcast.util.files import read_versioned, write_json

FORMAT = 1

NAME = "bundle"
PLACE = f"data/{NAME}"
"""Within an MLflow model."""
RECIPE = "recipe.json"

_ABOUT = "bundle.json"
_FILES = ("sales", "future", "covariates", "items", "open_orders", "events")


@dataclass(frozen=True, eq=False)
class Bundle:
    forecaster: Forecaster
    defaults: dict[str, Any]
    """By dotted key: how its sales were read, and what its forecast file holds."""
    untrusted: list[str] | None
    """The items over the error limit, if one was set."""

    @classmethod
    def load(cls, folder: Path, cache: Cache | None = None) -> "Bundle":
        about = read_versioned(folder / _ABOUT, FORMAT)
        return cls(Forecaster.load(folder, cache), about["defaults"], about["untrusted"])

    def forecast(self, panel: Panel | None, settings: Settings) -> tuple[pd.DataFrame, Prediction]:
        """The forecast file for a panel, or for the stored history."""
        prediction = self.forecaster.predict(panel, settings.horizon)
        table = prediction.table(settings.quantiles)
        if self.untrusted is not None:
            table["untrusted"] = table["item"].isin(self.untrusted)
        return schemas.FORECAST.validate(table), prediction


def write_bundle(folder: Path, fit: Path, settings: Settings, untrusted: list[str] | None) -> None:
    shown = without_secrets(settings)
    defaults = {key: shown[key] for key in ("period", "horizon", "quantiles")}
    defaults |= {f"data.{key}": value for key, value in shown["data"].items() if key not in _FILES}
    if settings.data.items:  # they may name its columns, and the stored history has their values
        defaults |= {"data.static": [], "data.roles": {}}
    shutil.copytree(fit, folder)
    write_json(folder / _ABOUT, {"format": FORMAT, "defaults": defaults, "untrusted": untrusted})
