"""Sales as an items x periods array, with all that is known about them."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from shelfcast.calendar import Calendar, Period
from shelfcast.util.files import read_versioned, replacing, write_json
from shelfcast.util.parquet import read_arrays, write_arrays

FORMAT = 1
_HASHED_CELLS = 250_000  # at a time

# Item columns that describe today's stock position. Models never see them: they were not known
# at past origins. For the same reason, a price or lead time that has changed keeps its first value,
# and its latest has a column of its own.
LATEST = {"price": "latest_price", "lead_time": "latest_lead_time"}
STOCK_COLUMNS = ("abc_class", "on_hand", "on_order", "min_order", "pack_size", *LATEST.values())


EVENT_COLUMNS = ["name", "first", "last", "item"]
LIFE_CYCLE = {
    "replaced_by": object,
    "replace_ratio": float,
    "launch_date": "datetime64[ns]",
    "like": object,
    "end_date": "datetime64[ns]",
}


def no_life_cycle() -> pd.DataFrame:
    columns = {name: np.empty(0, kind) for name, kind in LIFE_CYCLE.items()}
    return pd.DataFrame(columns, pd.Index([], object))


@dataclass(frozen=True, eq=False)
class Panel:
    """An immutable sales history. NaN is unobserved (before launch, out of stock); 0 is no demand.

    `items` has a row per row of `values`, indexed by item code. The columns `price`, `lead_time`,
    `category` and `STOCK_COLUMNS` have those meanings; any other is an attribute, numeric or text.
    `keys` names the columns that a code of several parts was joined from.

    Covariates are items x periods too. `past` ones end with the sales; `known` ones reach beyond
    them, as far as they are known ahead.

    `events` has a row for each time that a holiday or an event takes place, from its `first` to its
    `last` day, for one `item` or, if that is empty, all. Models get sales without their effects.

    `life_cycle` has a row for each item that has any of `LIFE_CYCLE`. A replaced item's sales are
    already its last successor's. Launches and ends act on the models' forecast, not on the models.
    """

    values: np.ndarray
    calendar: Calendar
    items: pd.DataFrame
    known: Mapping[str, np.ndarray] = field(default_factory=dict)
    past: Mapping[str, np.ndarray] = field(default_factory=dict)
    keys: tuple[str, ...] = ()
    events: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=EVENT_COLUMNS))
    life_cycle: pd.DataFrame = field(default_factory=no_life_cycle)

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _frozen(self.values))
        for kind in ("known", "past"):
            arrays = {name: _frozen(array) for name, array in getattr(self, kind).items()}
            object.__setattr__(self, kind, arrays)
        if self.values.ndim != 2 or len(self.items) != self.n_items:
            raise ValueError(f"{len(self.items)} items, but values of shape {self.values.shape}")
        misfits = [name for name, array in self.past.items() if array.shape != self.values.shape]
        misfits += [
            name
            for name, array in self.known.items()
            if len(array) != self.n_items or array.shape[1] < self.n_periods
        ]
        if misfits:
            raise ValueError(f"covariates {misfits} do not cover the items and periods")

    @property
    def n_items(self) -> int:
        return self.values.shape[0]

    @property
    def n_periods(self) -> int:
        return self.values.shape[1]

    @property
    def codes(self) -> pd.Index:
        return self.items.index

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.calendar.dates(0, self.n_periods)

    @property
    def attributes(self) -> pd.DataFrame:
        """The item columns that a model may learn from."""
        return self.items.drop(columns=list(STOCK_COLUMNS), errors="ignore")

    @property
    def replaced(self) -> np.ndarray:
        return self.codes.isin(self.life_cycle["replaced_by"].dropna().index)

    @cached_property
    def age(self) -> np.ndarray:
        """Periods from each item's first observation to the end; 0 if it has none yet."""
        return np.logical_or.accumulate(~np.isnan(self.values), axis=1).sum(axis=1)

    def future_dates(self, horizon: int) -> pd.DatetimeIndex:
        return self.calendar.dates(self.n_periods, self.n_periods + horizon)

    def until(self, origin: int, ahead: int | None = None) -> "Panel":
        """What was known before period `origin`, with `ahead` more periods of known covariates."""
        reach = None if ahead is None else origin + ahead
        return replace(
            self,
            values=self.values[:, :origin],
            known={name: array[:, :reach] for name, array in self.known.items()},
            past={name: array[:, :origin] for name, array in self.past.items()},
        )

    def take(self, rows: np.ndarray) -> "Panel":
        """The items at these positions, or under this mask."""
        return replace(
            self,
            values=self.values[rows],
            items=self.items.iloc[rows],
            known={name: array[rows] for name, array in self.known.items()},
            past={name: array[rows] for name, array in self.past.items()},
        )

    def with_values(self, values: np.ndarray) -> "Panel":
        return replace(self, values=values)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything in the panel that a model can see."""
        digest = hashlib.sha256(repr((self.calendar, self.values.shape)).encode())
        digest.update(self.attributes.to_csv().encode())
        digest.update(self.events.to_csv(index=False).encode() if len(self.events) else b"")
        for name, array in (("", self.values), *self.known.items(), *self.past.items()):
            digest.update(f"{name}{array.shape}".encode())
            # NaN has many bit patterns; a hash needs one.
            for part in np.array_split(array, array.size // _HASHED_CELLS + 1):
                digest.update(np.where(np.isnan(part), -np.inf, part).tobytes())
        return digest.hexdigest()


def _frozen(array: np.ndarray) -> np.ndarray:
    view = np.asarray(array, dtype=np.float64).view()
    view.flags.writeable = False
    return view


def write_panel(panel: Panel, folder: Path) -> None:
    series = {"quantity": panel.values}
    series |= {f"known:{name}": array for name, array in panel.known.items()}
    series |= {f"past:{name}": array for name, array in panel.past.items()}
    with replacing(folder) as scratch:
        about = {"period": panel.calendar.period, "start": panel.calendar.start, "keys": panel.keys}
        write_json(scratch / "panel.json", {"format": FORMAT, **about})
        panel.items.to_parquet(scratch / "items.parquet")
        if len(panel.events):
            panel.events.to_parquet(scratch / "events.parquet", index=False)
        if len(panel.life_cycle):
            panel.life_cycle.to_parquet(scratch / "life_cycle.parquet")
        write_arrays(series, scratch / "series.parquet")


def read_panel(folder: Path) -> Panel:
    about = read_versioned(folder / "panel.json", FORMAT)
    series = read_arrays(folder / "series.parquet")

    def covariates(prefix: str) -> dict[str, np.ndarray]:
        return {k.removeprefix(prefix): v for k, v in series.items() if k.startswith(prefix)}

    tables = {name: folder / f"{name}.parquet" for name in ("events", "life_cycle")}
    return Panel(
        values=series["quantity"],
        calendar=Calendar(about["period"], date.fromisoformat(about["start"])),
        items=pd.read_parquet(folder / "items.parquet"),
        known=covariates("known:"),
        past=covariates("past:"),
        keys=tuple(about["keys"]),
        **{name: pd.read_parquet(path) for name, path in tables.items() if path.exists()},
    )


def read_period(folder: Path) -> Period:
    period: Period = read_versioned(folder / "panel.json", FORMAT)["period"]
    return period
