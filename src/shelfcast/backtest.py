"""Out-of-sample forecasts beside what really sold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from shelfcast.model import LEVELS
from shelfcast.util.arrays import as_slice
from shelfcast.util.files import read_versioned, replacing, write_json
from shelfcast.util.parquet import read_arrays, write_arrays

FORMAT = 1

INCUMBENT = "incumbent"
"""The forecast to beat, made from unrepaired sales."""
SELECTED = "selected"
"""The combination of models that is issued."""


@dataclass(frozen=True, eq=False)
class CheckedForecast:
    """One model's `Forecast` once it is checked. A row that it was not run on is NaN.

    Where it failed, the row holds the fallback's forecast and is marked in `fell_back`, so a
    model gains nothing by failing on hard items.
    """

    mean: np.ndarray
    quantiles: np.ndarray | None
    fell_back: np.ndarray

    @property
    def ran(self) -> np.ndarray:
        return ~np.isnan(self.mean[:, 0])

    def take(self, rows: np.ndarray | slice) -> "CheckedForecast":
        quantiles = None if self.quantiles is None else self.quantiles[rows]
        return CheckedForecast(self.mean[rows], quantiles, self.fell_back[rows])

    def spread(self, rows: np.ndarray, size: int) -> "CheckedForecast":
        """These forecasts at some rows among `size`: the reverse of `take`."""

        def placed(array: np.ndarray, blank: float) -> np.ndarray:
            result = np.full((size, *array.shape[1:]), blank, dtype=array.dtype)
            result[rows] = array
            return result

        quantiles = None if self.quantiles is None else placed(self.quantiles, np.nan)
        return CheckedForecast(placed(self.mean, np.nan), quantiles, placed(self.fell_back, False))


@dataclass(frozen=True, eq=False)
class Backtest:
    """A row for each item-window: one item in one window. `actual` and means are rows x steps.

    `tags` holds `window`, `origin`, `item` and the item's tags at that origin. `actual` is raw
    sales, NaN where unobserved. The window numbered `audit_window` is the last.
    """

    tags: pd.DataFrame
    actual: np.ndarray
    models: Mapping[str, CheckedForecast] = field(default_factory=dict)
    audit_window: int = 0

    @property
    def segments(self) -> np.ndarray:
        return np.asarray(self.tags["demand_type"].to_numpy())

    @property
    def validation(self) -> "Backtest":
        """The windows that choices may be based on."""
        return self.take(self.tags["window"].to_numpy() < self.audit_window)

    @property
    def audit(self) -> "Backtest":
        return self.take(self.tags["window"].to_numpy() == self.audit_window)

    @property
    def scored(self) -> "Backtest":
        """The item-windows with at least one observed period."""
        return self.take(~np.isnan(self.actual).all(axis=1))

    @property
    def credible(self) -> "Backtest":
        """Without the sales of the item-windows that hold an outlier, which must decide nothing."""
        suspect = self.tags.filter(["suspect"]).to_numpy(bool).any(axis=1, keepdims=True)
        return replace(self, actual=np.where(suspect, np.nan, self.actual))

    def without(self, name: str | None) -> "Backtest":
        return replace(self, models={key: own for key, own in self.models.items() if key != name})

    def take(self, rows: np.ndarray) -> "Backtest":
        """A run of rows, such as a window, shares this one's arrays."""
        at = as_slice(rows)
        return replace(
            self,
            tags=self.tags.iloc[at].reset_index(drop=True),
            actual=self.actual[at],
            models={name: forecasts.take(at) for name, forecasts in self.models.items()},
        )

    def write(self, folder: Path) -> None:
        arrays = {"actual": self.actual}
        for name, forecasts in self.models.items():
            arrays[f"mean:{name}"] = forecasts.mean
            arrays[f"fell_back:{name}"] = forecasts.fell_back[:, None].astype(np.int8)
            if forecasts.quantiles is not None:
                width = self.actual.shape[1] * len(LEVELS)
                arrays[f"quantiles:{name}"] = forecasts.quantiles.reshape(-1, width)
        about = {"models": list(self.models), "audit_window": self.audit_window, "levels": LEVELS}
        with replacing(folder) as scratch:
            write_json(scratch / "backtest.json", {"format": FORMAT, **about})
            self.tags.to_parquet(scratch / "cases.parquet", index=False)
            write_arrays(arrays, scratch / "forecasts.parquet")

    @classmethod
    def read(cls, folder: Path) -> "Backtest":
        about = read_versioned(folder / "backtest.json", FORMAT)
        arrays = read_arrays(folder / "forecasts.parquet")
        actual = arrays["actual"]

        def forecasts(name: str) -> CheckedForecast:
            flat = arrays.get(f"quantiles:{name}")
            quantiles = None if flat is None else flat.reshape(*actual.shape, len(LEVELS))
            return CheckedForecast(
                arrays[f"mean:{name}"], quantiles, arrays[f"fell_back:{name}"][:, 0] > 0
            )

        models = {name: forecasts(name) for name in about["models"]}
        return cls(pd.read_parquet(folder / "cases.parquet"), actual, models, about["audit_window"])
