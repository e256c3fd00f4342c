"""pandera schemas for the tables that pass between stages. A breach is a bug, not bad input."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from shelfcast.model import SEGMENTS

_FINITE = pa.Check(np.isfinite, name="finite")
_AMOUNT = pa.Column(float, [pa.Check.ge(0), _FINITE])
_SEGMENT = pa.Column(checks=pa.Check.isin(SEGMENTS))
_DATE = pa.Column("datetime64[ns]", coerce=True)


def _never_cross(table: pd.DataFrame) -> bool:
    return bool((np.diff(table.filter(regex=r"^q0\.\d+$").to_numpy(), axis=1) >= 0).all())


TAGS = pa.DataFrameSchema(
    {
        "demand_type": _SEGMENT,
        "abc_class": pa.Column(checks=pa.Check.isin(["A", "B", "C"])),
        "value": _AMOUNT,
        "adi": pa.Column(float, pa.Check.ge(1)),
        "cv2": _AMOUNT,
        "scale": pa.Column(float, pa.Check.ge(0), nullable=True),
    },
    index=pa.Index(unique=True),
    name="tags",
)

REPAIRS = pa.DataFrameSchema(
    {"item": pa.Column(), "date": _DATE, "taken": pa.Column(float, pa.Check.gt(0))}, name="repairs"
)

TRIALS = pa.DataFrameSchema(
    {"state": pa.Column(checks=pa.Check.isin(["complete", "pruned", "failed"]))},
    unique=["model", "scope", "number"],
    name="trials",
)

ITEM_WINDOWS = pa.DataFrameSchema(
    {"window": pa.Column(int, pa.Check.ge(0)), "origin": _DATE, "demand_type": _SEGMENT},
    unique=["window", "item"],
    name="backtest item-windows",
)

FORECAST = pa.DataFrameSchema(
    {
        "date": _DATE,
        "mean": _AMOUNT,
        r"^q0\.\d+$": pa.Column(float, [pa.Check.ge(0), _FINITE], regex=True, required=False),
        "demand_type": _SEGMENT,
        "model": pa.Column(checks=pa.Check(lambda names: names != "", name="named")),
    },
    checks=pa.Check(_never_cross, name="quantiles never cross"),
    unique=["item", "date"],
    name="forecast",
)
