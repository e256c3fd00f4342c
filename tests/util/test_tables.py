"""Result tables on disk."""

from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest

from shelfcast.errors import InputError
from shelfcast.util.tables import check_output, write_table, write_workbook

CODES = ["000870", "=1+1", "+A", "-2", "@SUM(A1)", "{=A1}", "http://a.example"]
FRAME = pd.DataFrame(
    {"item": CODES, "date": pd.Timestamp("2024-01-01"), "mean": [np.nan, *[1.5] * 6]}
)


def test_when_csv_or_parquet_is_written_then_text_is_unchanged_and_dates_are_plain(tmp_path):
    write_table(FRAME, tmp_path / "new" / "out.CSV")
    lines = (tmp_path / "new" / "out.CSV").read_text().splitlines()
    assert lines[:3] == ["item,date,mean", "000870,2024-01-01,", "=1+1,2024-01-01,1.5"]
    write_table(FRAME, tmp_path / "out.parquet")
    first = {"item": "000870", "date": date(2024, 1, 1), "mean": None}
    assert pq.read_table(tmp_path / "out.parquet").to_pylist()[0] == first


def test_when_text_looks_like_a_formula_then_it_stays_text_in_a_workbook(tmp_path):
    write_workbook({"Forecast": FRAME, "Empty": FRAME[:0]}, tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    sheet = book["Forecast"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(c, "s") for c in CODES]
    assert [sheet[cell].value for cell in ("B2", "C2", "C3")] == [datetime(2024, 1, 1), None, 1.5]
    assert [cell.value for cell in book["Empty"][1]] == list(FRAME)


def test_when_a_sheet_would_overflow_then_the_old_file_is_kept(tmp_path):
    path = tmp_path / "out.xlsx"
    path.write_text("old")
    with pytest.raises(InputError, match=r"\.csv or \.parquet"):
        write_table(pd.DataFrame({"mean": np.zeros(2**20)}), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "message"),
    [("out.pdf", ".xlsx"), ("", "is a folder"), ("file/out.csv", "not a folder")],
)
def test_when_a_place_cannot_take_a_table_then_it_is_refused_early(tmp_path, name, message):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name)
