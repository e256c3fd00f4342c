"""From rows to periods, and the account of every row."""

import pickle

import numpy as np
import pandas as pd
import pandera.errors
import pytest

from ledgers import as_text, assert_holds, ledger, noticed, read, save, weekly
from shelfcast.errors import InputError
from shelfcast.ingest import TooManyRejects, schema
from support import make_panel

FRAME = ledger()
NAN = np.nan


def rows(*lines):
    frame = pd.DataFrame(lines, columns=["item", "date", "quantity"])
    return frame.assign(date=pd.to_datetime(frame["date"]))


@pytest.mark.parametrize(("period", "frequency"), [("day", "D"), ("week", "W"), ("month", "M")])
def test_when_a_random_ledger_is_summed_then_it_agrees_with_pandas(period, frequency):
    rng = np.random.default_rng(1)
    days = pd.date_range("2021-02-01", "2021-10-31")
    frame = rows(
        *zip(
            rng.integers(0, 300, 3000).astype(str),
            rng.choice(days, 3000),
            rng.normal(3, 3, 3000),
            strict=True,
        )
    )
    start = frame["date"].dt.to_period(frequency).dt.start_time
    sums = frame.groupby(["item", start])["quantity"].sum().clip(lower=0).unstack()
    result = read(frame, period=period)
    assert_holds(result, sums.fillna(0).where(sums.notna().cummax(axis=1)))
    assert result.report.returns == (frame["quantity"] < 0).sum()


def test_when_cells_are_empty_or_out_of_stock_then_they_are_unobserved_not_zero():
    frame = rows(
        ("A", "2024-01-01", 1),
        ("A", "2024-01-08", NAN),
        ("A", "2024-01-22", 0),
        ("A", "2024-01-29", 4),
    )
    frame["there"] = ["yes", "", "no", "TRUE"]
    np.testing.assert_array_equal(read(frame, in_stock="there").panel.values, [[1, NAN, 0, NAN, 4]])
    assert read(frame, empty_cells="zero").panel.values.tolist() == [[1, 0, 0, 0, 4]]
    with pytest.raises(InputError, match="'maybe'"):
        read(frame.assign(there="maybe"), in_stock="there")


def test_when_lines_or_codes_look_alike_then_they_are_kept_and_reported():
    result = read(rows(*[(code, "2024-01-01", 2) for code in ("ab", "ab", " ab ", "AB")]))
    assert result.panel.values.tolist() == [[2], [6]]
    assert result.report.identical_lines == 1
    assert noticed(result, "only by case")


def test_when_the_first_and_last_weeks_are_partial_then_they_are_left_out():
    frame = FRAME[FRAME["date"].between("2020-12-09", "2021-01-15")]
    result = read(pd.concat([frame, rows(("new", "2021-01-15", 1))]))
    assert_holds(result, weekly(FRAME).iloc[:, 1:-1].reindex([*weekly(FRAME).index, "new"]))
    assert result.report.set_aside == {"partial period": 51}
    assert noticed(result, "--as-of 2021-01-17")


def test_when_nothing_sells_at_weekends_then_friday_ends_a_week():
    frame = FRAME[FRAME["date"].dt.weekday < 5]
    assert_holds(read(frame), weekly(frame))


def test_when_as_of_is_given_then_later_rows_change_nothing():
    later = rows(("new", "2021-01-09", 5))
    result = read(pd.concat([FRAME, later]), as_of="2021-01-06")
    assert_holds(result, weekly(FRAME).iloc[:, :4])
    assert result.report.set_aside == {"after the as-of date": 56, "partial period": 15}
    assert read(FRAME, as_of="2021-01-24").panel.values[:, -1].tolist() == [0] * 5
    with pytest.raises(InputError, match="before the first sale"):
        read(FRAME, as_of="2019-01-01")


def test_when_weeks_start_on_sunday_then_only_finer_rows_follow():
    frame = ledger(start="2020-12-06")
    assert_holds(read(frame, week_start="sunday"), weekly(frame, "SAT"))
    fridays = weekly(FRAME, "THU")
    assert_holds(read(fridays, week_start="sunday"), fridays)


def test_when_rows_are_coarser_than_the_period_then_the_flag_is_named():
    months = rows(*[("A", day, 1) for day in pd.date_range("2024-01-31", periods=4, freq="ME")])
    with pytest.raises(InputError, match="--period month"):
        read(months, period="week")
    assert read(months).panel.calendar.period == "month"
    assert read(months, period="month").panel.values.tolist() == [[1] * 4]
    with pytest.raises(InputError, match="--period week"):
        read(weekly(FRAME), period="day")
    with pytest.raises(InputError, match="quarterly"):
        read(
            rows(*[("A", d, 1) for d in pd.date_range("2020", periods=8, freq="QS")]),
            period="month",
        )


@pytest.mark.parametrize(
    "typo", ["1900-01-01", "2204-12-09", "9999-12-31", "2021-12-09", "2020-01-05"]
)
def test_when_one_date_is_a_typo_then_the_calendar_is_not_stretched(tmp_path, typo):
    result = read(save(tmp_path, f"{as_text(FRAME)}ghost,{typo},5\n"))
    assert_holds(result, weekly(FRAME))
    assert result.rejects[["line", "reason"]].to_numpy().tolist() == [[212, "stray date"]]


def test_when_sales_are_rare_or_resume_after_a_break_then_no_date_is_a_stray():
    rare = pd.Timestamp("2020-01-06") + pd.to_timedelta([0, 140, 147, 175, 182, 203, 420], "D")
    assert read(rows(*[("A", day, 1) for day in rare])).report.set_aside == {}
    resumed = pd.concat([ledger(150, "2018-01-01"), ledger(1, "2021-08-02")])
    assert read(resumed).report.set_aside == {}


def test_when_few_rows_are_unreadable_then_each_is_listed_with_line_and_reason(tmp_path):
    frame = ledger(20)
    bad = "A,2021-02-30,1\n\nA,2021-01-05,#REF!\n,2021-01-05,1\nA,2021-01-05,1,250\nA,2021-0\n"
    result = read(save(tmp_path, "Title\n" + as_text(frame) + bad))
    assert_holds(result, weekly(frame))
    assert result.rejects[["line", "reason"]].to_numpy().tolist() == [
        [703, "unreadable date"],
        [705, "unreadable quantity"],
        [706, "no item code"],
        [707, "wrong number of fields"],
        [708, "wrong number of fields"],
    ]
    assert "#REF!" in result.rejects["text"][1]


def test_when_over_one_percent_is_unreadable_then_it_stops_with_the_rejects(tmp_path):
    assert len(read(save(tmp_path, as_text(FRAME) + "A,soon,1\n" * 2)).rejects) == 2
    with pytest.raises(TooManyRejects, match=r"3 of 213 rows \(1.4%\)") as caught:
        read(save(tmp_path, as_text(FRAME) + "A,soon,1\n" * 3))
    assert pickle.loads(pickle.dumps(caught.value)).rejects["line"].tolist() == [212, 213, 214]


def test_when_an_item_is_called_total_then_its_sum_decides():
    totals = FRAME.groupby("date", as_index=False)["quantity"].sum().assign(item="TOTAL")
    assert_holds(read(pd.concat([FRAME, totals])), weekly(FRAME))
    assert "TOTAL" in read(pd.concat([FRAME, totals.assign(quantity=1)])).panel.codes


def test_when_a_minimum_volume_is_set_then_small_items_are_set_aside():
    result = read(pd.concat([FRAME, rows(("2", "2020-12-08", 9))]), min_volume=10)
    assert_holds(result, weekly(FRAME))
    assert result.report.low_volume_items == ["2"]
    assert result.report.set_aside == {"below the minimum volume": 1}


def test_when_a_key_has_several_columns_then_they_are_joined_and_kept():
    frame = pd.concat([FRAME.assign(store=1), FRAME.assign(store=20)])
    panel = read(frame, item_column="store,item").panel
    assert panel.keys == ("store", "item_")
    assert panel.items.loc["20_000870"].tolist() == ["20", "000870"]
    assert read(frame, item_column="store").panel.values[0].tolist() == weekly(FRAME).sum().tolist()
    assert noticed(read(frame), '--item-column "store,item"')
    clash = rows(("b_c", "2024-01-01", 1), ("c", "2024-01-01", 1)).assign(store=["a", "a_b"])
    with pytest.raises(InputError, match="'a_b_c'"):
        read(clash, item_column="store,item")


@pytest.mark.parametrize(
    "panel", [make_panel([-1]), make_panel([np.inf]), make_panel([1], price=["x"])]
)
def test_when_a_panel_breaks_the_schema_then_it_is_caught(panel):
    with pytest.raises(pandera.errors.SchemaError):
        schema.validate(panel)


@pytest.mark.parametrize("empty_cells", ["unobserved", "zero"])
@pytest.mark.parametrize(
    "text",
    [
        "item,date,qty\nA,2024-01-01,1\nA,2024-01-08,n/a?\nA,2024-01-22,4\nA,2024-01-22,?\n",
        "item,date,qty\nA,2024-01-01,1\nA,2024-01-08,1,250\nA,2024-01-22,4\n",
        "item,2024-01-01,2024-01-08,2024-01-15,2024-01-22\nA,1,#REF!,0,4\n",
        "date,A,B\n2024-01-01,1,1\n2024-01-08,#REF!,1\n2024-01-15,0,1\n2024-01-22,4,1\n",
    ],
)
def test_when_a_periods_only_row_is_unreadable_then_it_is_unobserved(tmp_path, text, empty_cells):
    result = read(save(tmp_path, text), empty_cells=empty_cells, quality__max_reject_share=1)
    np.testing.assert_array_equal(result.panel.values[0], [1, NAN, 0, 4])
    assert noticed(result, "unobserved: 1 item-week")
