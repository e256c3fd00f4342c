"""An issued forecast, and the tables that it is published as."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from shelfcast.calendar import Calendar
from shelfcast.distribution import Distribution
from shelfcast.util.files import read_versioned, replacing, write_json

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Prediction:
    """The distribution of demand from the calendar's first period on.

    `items` is indexed by code, with `demand_type`, `abc_class`, `model` (the weights, in words)
    and `fell_back`. `keys` holds the parts of codes that were joined from several columns.
    """

    calendar: Calendar
    items: pd.DataFrame
    keys: pd.DataFrame
    distribution: Distribution
    notices: tuple[str, ...] = ()

    @property
    def horizon(self) -> int:
        return self.distribution.mean.shape[1]

    def first(self, steps: int) -> "Prediction":
        whole = self.distribution
        cut = replace(whole, mean=whole.mean[:, :steps], quantiles=whole.quantiles[:, :steps])
        return replace(self, distribution=cut)

    def table(self, levels: Sequence[float]) -> pd.DataFrame:
        """A row for each item and period: the forecast file."""
        rows = np.repeat(np.arange(len(self.items)), self.horizon)
        quantiles = self.distribution.at(levels).reshape(len(rows), len(levels))
        columns = {
            "item": self.items.index[rows],
            "date": np.tile(self.calendar.dates(0, self.horizon), len(self.items)),
            "mean": self.distribution.mean.ravel(),
            **dict(zip(map(quantile_column, levels), quantiles.T, strict=True)),
            **{name: self.items[name].to_numpy()[rows] for name in ("demand_type", "model")},
        }
        return pd.DataFrame(columns | key_columns(self.keys, rows, columns))

    def totals(self, spans: Sequence[int], levels: Sequence[float]) -> pd.DataFrame:
        """A row for each item and span: total demand over that many periods from `date`."""
        names = [quantile_column(level) for level in levels]
        frames = [
            pd.DataFrame(
                {
                    "item": self.items.index,
                    "date": self.calendar.date(0),
                    "periods": span,
                    "mean": self.distribution.total_mean(span),
                    **dict(zip(names, self.distribution.total(span, levels).T, strict=True)),
                }
            )
            for span in spans
        ]
        return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)

    def write(self, folder: Path) -> None:
        about = {"period": self.calendar.period, "start": self.calendar.start}
        with replacing(folder) as scratch:
            write_json(
                scratch / "prediction.json", {"format": FORMAT, **about, "notices": self.notices}
            )
            self.items.to_parquet(scratch / "items.parquet")
            self.keys.to_parquet(scratch / "keys.parquet")
            self.distribution.write(scratch / "distribution.parquet")

    @classmethod
    def read(cls, folder: Path) -> "Prediction":
        about = read_versioned(folder / "prediction.json", FORMAT)
        return cls(
            Calendar(about["period"], date.fromisoformat(about["start"])),
            pd.read_parquet(folder / "items.parquet"),
            pd.read_parquet(folder / "keys.parquet"),
            Distribution.read(folder / "distribution.parquet"),
            tuple(about["notices"]),
        )


def quantile_column(level: float) -> str:
    return f"q{np.format_float_positional(level)}"


def key_columns(
    keys: pd.DataFrame, rows: np.ndarray, taken: Collection[str]
) -> dict[str, np.ndarray]:
    """The parts of joined codes as output columns. A name that is taken gets the prefix `key_`."""
    return {
        f"key_{name}" if name in taken else str(name): parts.to_numpy()[rows]
        for name, parts in keys.items()
    }
