"""Panels, arrays and tables on disk, as Parquet and JSON."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from shelfcast.calendar import Calendar
from shelfcast.files import read_versioned, replacing, write_json
from shelfcast.panel import Panel

FORMAT = 1


def write_panel(panel: Panel, folder: Path) -> None:
    series = {"quantity": panel.values}
    series |= {f"known:{name}": array for name, array in panel.known.items()}
    series |= {f"past:{name}": array for name, array in panel.past.items()}
    with replacing(folder) as scratch:
        about = {
            "period": panel.calendar.period,
            "start": panel.calendar.start,
            "keys": panel.keys,
        }
        write_json(scratch / "panel.json", {"format": FORMAT, **about})
        panel.items.to_parquet(scratch / "items.parquet")
        write_arrays(series, scratch / "series.parquet")


def read_panel(folder: Path) -> Panel:
    about = read_versioned(folder / "panel.json", FORMAT)
    series = read_arrays(folder / "series.parquet")

    def covariates(prefix: str) -> dict[str, np.ndarray]:
        return {k.removeprefix(prefix): v for k, v in series.items() if k.startswith(prefix)}

    return Panel(
        values=series["quantity"],
        calendar=Calendar(about["period"], date.fromisoformat(about["start"])),
        items=pd.read_parquet(folder / "items.parquet"),
        known=covariates("known:"),
        past=covariates("past:"),
        keys=tuple(about["keys"]),
    )


def write_arrays(arrays: dict[str, np.ndarray], path: Path) -> None:
    """Two-dimensional arrays with the same rows, as a Parquet table with a list in each cell."""
    columns = {
        name: pa.FixedSizeListArray.from_arrays(array.ravel(), array.shape[1])
        for name, array in arrays.items()
    }
    pq.write_table(pa.table(columns), path, compression="zstd")


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    table = pq.read_table(path)
    return {
        name: column.combine_chunks().flatten().to_numpy().reshape(-1, column.type.list_size)
        for name, column in zip(table.column_names, table.columns, strict=True)
    }


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    with replacing(path) as scratch:
        frame.to_parquet(scratch)
