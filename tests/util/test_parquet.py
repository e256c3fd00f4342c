import numpy as np
import pyarrow.parquet as pq
import pytest

from shelfcast.util.parquet import read_arrays, write_arrays


@pytest.mark.parametrize(("rows", "groups"), [(0, 1), (3, 1), (9000, 2)])
def test_when_arrays_are_written_then_they_read_back_with_their_gaps_and_types(
    rows, groups, tmp_path
):
    counts = np.arange(rows * 500.0).reshape(rows, 500)
    arrays = {"a": np.where(counts % 7, counts, np.nan), "b": counts[:, :2].astype(np.float32)}
    write_arrays(arrays, tmp_path / "arrays.parquet")
    assert pq.read_metadata(tmp_path / "arrays.parquet").num_row_groups == groups
    for name, array in read_arrays(tmp_path / "arrays.parquet").items():
        np.testing.assert_array_equal(array, arrays.pop(name), strict=True)
    assert not arrays
