"""Formats, layouts, several files, and copies to replay a run from."""

import gzip
import json
import shutil
import zipfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from ledgers import (
    as_text,
    assert_holds,
    awkward_ledger,
    ledger,
    noticed,
    read,
    save,
    settings,
    weekly,
)
from shelfcast.errors import InputError
from shelfcast.ingest import IngestReport, ingest, limits, replay
from shelfcast.ingest.formats import delimited, encoding
from shelfcast.util import parallel

FRAME = awkward_ledger()
WEEKLY = weekly(FRAME)


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def orders():
    return [
        {
            "createdAt": f"{day:%Y-%m-%d}T12:00:00Z",
            "customer": {"name": "Ana", "createdAt": "2001-01-01"},
            "payments": [{"quantity": 1}],
            "items": [
                {"product": {"id": r.item}, "quantity": r.quantity} for r in rows.itertuples()
            ],
        }
        for day, rows in FRAME.groupby("date")
    ]


def test_when_parquet_is_in_an_oddly_named_folder_then_it_is_read(tmp_path):
    path = tmp_path / "it's [2] *" / "item=x" / "sales.parquet"
    path.parent.mkdir(parents=True)
    FRAME.astype({"item": "category", "quantity": "float32"}).to_parquet(path)
    assert_holds(read(path), WEEKLY)


def test_when_a_workbook_has_a_cover_and_a_sheet_a_year_then_the_years_are_read(tmp_path):
    with pd.ExcelWriter(tmp_path / "sales.xlsx") as book:
        pd.DataFrame({"About": ["Spare parts"]}).to_excel(book, sheet_name="Cover", index=False)
        for year, rows in FRAME.groupby(FRAME["date"].dt.year):
            rows.to_excel(book, sheet_name=str(year), index=False, startrow=2, startcol=1)
    result = read(tmp_path / "sales.xlsx")
    assert_holds(result, WEEKLY)
    assert noticed(result, "'Cover'")
    assert read(tmp_path / "sales.xlsx", sheet="2021").report.first_day.year == 2021


def test_when_a_workbook_is_xls_then_its_numbers_need_no_decimal_mark(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Sales"), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for column, name in enumerate(["Part", "Date", "Units"]):
        sheet.write(0, column, name)
    for row, (day, units) in enumerate([("2024-01-01", 1.125), ("2024-01-08", "2,5")], start=1):
        sheet.write(row, 0, 870)
        sheet.write(row, 1, pd.Timestamp(day).to_pydatetime(), dated)
        sheet.write(row, 2, units)
    book.save(tmp_path / "old.xls")
    panel = read(tmp_path / "old.xls").panel
    assert (list(panel.codes), panel.values.tolist()) == (["870"], [[1.125, 2.5]])


@pytest.mark.parametrize(
    "write", [json_lines, json.dumps, lambda r: json.dumps({"orders": r}, indent=1)]
)
def test_when_orders_nest_their_items_then_each_is_a_row(tmp_path, write):
    assert_holds(read(save(tmp_path, write(orders()), "orders.json")), WEEKLY)


def test_when_a_json_line_is_broken_then_it_is_rejected_by_line(tmp_path):
    text = json_lines([*orders(), {"createdAt": "2021-01-01", "items": []}]) + '{"createdAt": \n'
    result = read(save(tmp_path, text, "orders.jsonl"))
    assert result.report.set_aside == {"invalid JSON": 1, "blank": 1}
    assert result.rejects["line"].tolist() == [44]


def test_when_series_have_a_start_and_target_then_values_step_by_the_period(tmp_path):
    series = [
        {"item_id": "007", "start": "2024-01-01 00:00:00", "target": [1, "NaN", 3], "cat": [2]},
        {"item_id": "B", "start": "2024-02-01", "target": [4.5, 5]},
    ]
    path = save(tmp_path, json_lines(series), "train.json")
    result = read(path, period="month")
    np.testing.assert_array_equal(result.panel.values, [[1, np.nan, 3], [np.nan, 4.5, 5]])
    assert noticed(result, "data.target_step")
    assert read(path, period="day").panel.n_periods == 33


def test_when_dates_run_across_then_totals_are_set_aside(tmp_path):
    table = WEEKLY.rename(columns=lambda day: f"{day:%d/%m/%Y}")
    table.loc["Grand Total"] = table.sum()
    table = table.assign(Total=table.sum(axis=1), Price=2.5)
    result = read(save(tmp_path, "Weekly sales\n" + table.to_csv()))
    assert_holds(result, WEEKLY)
    assert result.report.set_aside == {"total row": 1}
    assert (result.panel.items["price"] == 2.5).all()


@pytest.mark.parametrize(
    "header",
    [",2023,,,2024\nPart,Nov,Dec,Q4,Jan", "Part,Qty 2023-11,Qty 2023-12,Total 2023,Qty 2024-01"],
)
def test_when_month_headings_are_split_or_prefixed_then_they_are_dates(tmp_path, header):
    panel = read(save(tmp_path, f"{header}\nA,1,2,3,4\n"), period="month").panel
    assert (str(panel.calendar.start), panel.values.tolist()) == ("2023-11-01", [[1, 2, 4]])


def test_when_the_item_column_is_also_named_static_then_items_stay_apart():
    assert_holds(read(FRAME.rename(columns={"item": "sku"}), static="sku"), WEEKLY)


def test_when_a_pivot_names_each_store_once_then_its_rows_share_it(tmp_path):
    text = (
        "Store,Product,2024-01-01,2024-01-08\n"
        "North,A,1,2\n,B,3,\nNorth Total,,4,2\nSouth,A,5,6\nSouth Total,,5,6\n"
    )
    panel = read(save(tmp_path, text), empty_cells="zero").panel
    assert list(panel.codes) == ["North_A", "North_B", "South_A"]
    assert panel.values.tolist() == [[1, 2], [3, 0], [5, 6]]


@pytest.mark.parametrize("codes", [["45001", "45002", "45003"], ["SKU A", "SKU B", "SKU C"]])
def test_when_items_run_across_then_each_column_is_an_item(tmp_path, codes):
    table = weekly(ledger(codes=codes))
    result = read(save(tmp_path, table.T.assign(Total=table.sum()).to_csv()))
    assert_holds(result, table)
    assert result.report.set_aside == {"total row": 6}


def test_when_frames_keep_labels_in_their_index_then_they_are_read():
    for frame in (WEEKLY, WEEKLY.T, WEEKLY.stack().rename("y"), FRAME.set_index("date")):
        assert_holds(read(frame), WEEKLY)
    assert read(WEEKLY.iloc[0].rename(None)).panel.values.tolist() == [WEEKLY.iloc[0].tolist()]


def test_when_there_is_no_item_column_then_it_is_one_series(tmp_path):
    path = save(tmp_path, "date,sale,stock,price\n2024-01-01,3,90,1.5\n2024-01-08,4,86,1.9\n")
    panel = read(path).panel
    assert panel.values.tolist() == [[3, 4]]
    assert panel.items.to_dict("index") == {
        "total": {"price": 1.5, "latest_price": 1.9, "on_hand": 86}
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("item,date,qty\n", "no rows"),
        ("Week of the month;Orders\n1;316\n2;128\n", "has no dates"),
        ("A,2024-01-01,1\nA,2024-01-08,2\n", "no header"),
        ("thing,date,qty\nA,2024-01-01,1\nB,2024-01-01,2\n", "--item-column.*'thing', 'date'"),
        ("item,date,a,b\nA,2024-01-01,1,2\n", "--quantity-column"),
        ("item,Order date,Invoice date,qty\nA,2024-01-01,2024-01-02,1\n", "--date-column"),
        ("Item,Material,date,qty\n10,A,2024-01-01,1\n10,B,2024-01-08,1\n", "'Item', 'Material'"),
        ("item,date,qty\nA,2024-01-01,\n", "holds no quantity"),
        ("SKU,2024-01-01,2024-01-88,2024-01-15\nA,1,2,3\n", "'2024-01-88' stands among dates"),
        ("SKU,2024-01-01,2024-01-08\n,1,2\n,3,4\n", "no item codes"),
        ("<html><table></table></html>", "not a table"),
        (b"PAR1 cut short", "damaged"),
        (b"PK\x03\x04 cut short", "cannot be opened"),
        (gzip.compress(as_text(FRAME).encode(), mtime=0)[:-30], "cut short"),
        ("[{}, {", "not valid JSON"),
        ('{"a":' * 40 + "1" + "}" * 40, "limit of 32 levels"),
        ('{"a":' + "[" * 100_000, "limit of 32 levels"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_when_a_file_cannot_be_read_then_the_message_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=f"sales.csv.*{message}"):
        read(save(tmp_path, content))


def test_when_a_name_is_mistyped_then_the_nearest_is_suggested(tmp_path):
    path = save(tmp_path, as_text(FRAME))
    with pytest.raises(InputError, match=r"Did you mean '.*sales\.csv'"):
        read(tmp_path / "sale.csv")
    with pytest.raises(InputError, match=r"--quantity-column\)\. Did you mean 'quantity'"):
        read(path, quantity_column="quantiy")


@pytest.mark.parametrize("limit", ["CELLS", "LINE_BYTES", "COLUMNS"])
def test_when_a_limit_is_passed_then_it_is_named(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit"):
        read(save(tmp_path, as_text(FRAME)))


def test_when_a_workbook_is_vast_then_it_is_refused_unopened(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("ZZ1000000", 1)
    with pytest.raises(InputError, match="spans more than"):
        read(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2**21)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read(tmp_path / "big.xlsx")


def test_when_a_file_spans_blocks_then_only_damaged_ones_are_read_by_line(tmp_path, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 701)
    slow, tolerantly = [], delimited._tolerantly
    monkeypatch.setattr(delimited, "_tolerantly", lambda *a: slow.append(a) or tolerantly(*a))
    lines = as_text(FRAME).splitlines()
    assert_holds(read(save(tmp_path, "\r\n".join(lines))), WEEKLY)
    assert not slow
    lines[100:100], lines[180:180] = ["A,2021-01-01,1,250"], ["A,2021-01-01,many"]
    result = read(save(tmp_path, "\r\n".join(lines).encode("cp1252")))
    assert result.rejects["line"].tolist() == [101, 181]
    assert len(slow) == 1
    assert_holds(read(save(tmp_path, as_text(FRAME.assign(note="a\nb\nc")))), WEEKLY)


def test_when_a_folder_mixes_formats_then_workers_and_globs_give_the_same(tmp_path):
    save(tmp_path, as_text(FRAME[:50], sep=";"), "a.CSV")
    save(tmp_path, gzip.compress(as_text(FRAME[50:120]).encode()), "deeper/b.csv.gz")
    save(tmp_path, "item,date,quantity\n", "holiday.csv")
    FRAME[120:].to_parquet(tmp_path / "c.parquet")
    save(tmp_path, "lock", "~$open.xlsx")
    alone = read(tmp_path)
    assert_holds(alone, WEEKLY)
    assert noticed(alone, "holiday.csv")
    assert_holds(read(tmp_path / "**" / "*.*", tmp_path / "a.CSV"), WEEKLY)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, parallel.using(pool):
        spread = read(tmp_path)
    assert (spread.panel.fingerprint, spread.report) == (alone.panel.fingerprint, alone.report)
    assert IngestReport.model_validate_json(alone.report.model_dump_json()) == alone.report


def test_when_inputs_are_kept_then_they_replay_from_anywhere(tmp_path):
    raw = tmp_path / "raw"
    for year, rows in FRAME.groupby(FRAME["date"].dt.year):
        save(raw, as_text(rows), f"{year}/sales.csv")
    master = save(raw, "item,price\n870,2.5\n", "items.csv")
    future = pd.DataFrame(
        {"date": pd.date_range("2020-12-07", periods=9, freq="7D"), "tv": range(9)}
    )
    chosen = settings(raw, items=str(master), known="tv")
    first = ingest(chosen, future=future, keep=tmp_path / "kept").panel
    shutil.rmtree(raw)
    moved = (tmp_path / "kept").rename(tmp_path / "moved [1]")
    again = ingest(replay(chosen, moved)).panel
    assert again.fingerprint == first.fingerprint
    assert (again.items.loc["870", "price"], again.known["tv"][0, -1]) == (2.5, 8)
