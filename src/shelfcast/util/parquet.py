"""Arrays and frames as Parquet files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from shelfcast.util.files import replacing

_GROUP_CELLS = 4_000_000  # Arrow needs several times a row group's size to write or read it


def write_arrays(arrays: dict[str, np.ndarray], path: Path) -> None:
    """Two-dimensional arrays with the same rows, as a Parquet table with a list in each cell."""
    columns = {
        name: pa.FixedSizeListArray.from_arrays(array.ravel(), array.shape[1])
        for name, array in arrays.items()
    }
    rows = _GROUP_CELLS // sum(array.shape[1] for array in arrays.values()) + 1
    pq.write_table(pa.table(columns), path, row_group_size=rows, compression="zstd")


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with pq.ParquetFile(path) as file:
        size, start = file.metadata.num_rows, 0
        arrays = {
            each.name: np.empty((size, each.type.list_size), each.type.value_type.to_pandas_dtype())
            for each in file.schema_arrow
        }
        for group in map(file.read_row_group, range(file.num_row_groups if size else 0)):
            for name, array in arrays.items():
                values = group[name].combine_chunks().flatten().to_numpy()
                array[start : start + len(group)] = values.reshape(len(group), -1)
            start += len(group)
    return arrays


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    with replacing(path) as scratch:
        frame.to_parquet(scratch)
