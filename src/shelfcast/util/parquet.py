"""Arrays and frames as Parquet files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from shelfcast.util.files import replacing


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
