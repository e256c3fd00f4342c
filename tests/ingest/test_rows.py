"""Which rows are sales: filters, signs and cancellations."""

import sqlite3

import numpy as np
import pandas as pd
import pytest

from ledgers import as_text, as_typed, asked, assert_holds, ledger, noticed, read, save, weekly
from shelfcast.errors import InputError
from shelfcast.ingest.formats import encoding
from shelfcast.ingest.questions import Answer

FRAME = ledger(4, "2024-01-01", ("007", "B", "C"))
WEEKLY = weekly(FRAME)
OTHERS = FRAME[10::9].assign(quantity=250.0)


def mixed(column, usual, other, sign=1):
    sales = FRAME.assign(**{column: usual, "quantity": sign * FRAME["quantity"]})
    return pd.concat([sales, OTHERS.assign(**{column: other})], ignore_index=True)


def as_database(frame, path):
    with sqlite3.connect(path) as connection:
        frame.to_sql("sales", connection, index=False)
    return f"sqlite:///{path}"


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "json", "sql", "frame"])
def test_when_rows_are_filtered_then_every_format_counts_them(tmp_path, form):
    frame, path = mixed("Kind", 261.0, 101.0), tmp_path / f"sales.{form}"
    source = {
        "csv": lambda: frame.to_csv(path, index=False),
        "xlsx": lambda: frame.to_excel(path, index=False),
        "parquet": lambda: frame.to_parquet(path),
        "json": lambda: frame.to_json(path, orient="records", lines=True, date_format="iso"),
        "sql": lambda: as_database(frame, path),
        "frame": lambda: frame,
    }[form]()
    for keys in ({"include": {"kind": [261]}}, {"exclude": {"Kind": 101}}):
        result = read(path if source is None else source, **keys)
        assert_holds(result, WEEKLY)
        assert result.report.set_aside == {"data.include or data.exclude": len(OTHERS)}


def test_when_a_wide_row_is_filtered_then_each_cell_counts_and_codes_stay_text():
    result = read(WEEKLY, exclude={"item": ["007", "7"]})
    assert_holds(result, WEEKLY[1:])
    assert result.report.set_aside == {"data.include or data.exclude": 4}
    assert noticed(result, "no row has '7'")


def test_when_unreadable_rows_are_filtered_out_then_they_are_no_rejects(tmp_path):
    text = as_text(FRAME.assign(kind="sale")) + ",2024-01-02,n/a?,fee\n" * 20
    assert_holds(read(save(tmp_path, text), exclude={"kind": "FEE"}), WEEKLY)


def test_when_a_filter_is_mistyped_then_the_message_shows_what_is_there():
    frame = mixed("Status", "Shipped", "Open")
    with pytest.raises(InputError, match=r"leave no row.*Did you mean 'Shipped'"):
        read(frame, include={"Status": "Shiped"})
    with pytest.raises(InputError, match=r"data\.exclude.*Did you mean 'Status'"):
        read(frame, exclude={"Statu": "Open"})


@pytest.mark.parametrize(
    ("column", "usual", "cancelled"),
    [
        ("State", "Shipped", "Canceled by buyer"),
        ("Situação", "Faturado", "CANCELADO"),
        ("Estado", "No cancelado", "Anulada"),
        ("Kz", "", "Storniert"),
        ("État", "Livrée", "Annulée"),
        ("Storno", "nein", "ja"),
        ("is_cancelled", False, True),
        ("Cancelled at", "", "2024-02-01 10:00"),
    ],
)
def test_when_rows_are_cancelled_then_a_notice_gives_their_units_and_the_setting(
    tmp_path, monkeypatch, column, usual, cancelled
):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 700)  # none is in the first block
    path = save(tmp_path, as_text(mixed(column, usual, cancelled)))
    result = read(path)
    answer = result.doubts[0].answers[0]
    assert noticed(result, f"count as sales: 2,250 units. To leave them out, add {answer.flags}")
    again = read(path, **as_typed(answer))
    assert_holds(again, WEEKLY)
    assert not again.doubts


def test_when_cancellations_are_negative_rows_or_only_words_then_nothing_is_said():
    credits = FRAME[:5].assign(status="Cancelled", quantity=-1.0)
    assert not read(pd.concat([FRAME.assign(status="Noise cancelling"), credits])).doubts


@pytest.mark.parametrize(("issue", "receipt"), [(261, 101), ("Salida", "Entrada")])
def test_when_issues_are_negative_then_it_asks_and_offers_their_kind(tmp_path, issue, receipt):
    path = save(tmp_path, as_text(mixed("BwA", issue, receipt, sign=-1)))
    question = asked(path)
    assert "data.negate" in question.problem
    assert_holds(read(path, **as_typed(question.answers[0])), WEEKLY)
    # Without the filter, the receipts would cancel the sales of their weeks.
    assert asked(path, negate=True).answers[0] == question.answers[0]
    assert np.nansum(read(path, negate=False).panel.values) < OTHERS["quantity"].sum()


def test_when_receipts_outnumber_issues_that_match_them_then_it_still_asks():
    receipts = pd.concat([FRAME, FRAME]).assign(quantity=10.0)
    assert asked(pd.concat([FRAME.assign(quantity=-20.0), receipts])).answers


def test_when_all_sales_are_negative_then_negate_reads_them_and_refuses_positive_ones():
    assert_holds(read(-WEEKLY, **as_typed(asked(-WEEKLY).answers[0])), WEEKLY)
    assert "With data.negate" in asked(WEEKLY, negate=True).problem


def test_when_many_sales_come_back_then_they_are_still_returns(tmp_path):
    save(tmp_path, as_text(FRAME), "sales.csv")
    save(tmp_path, as_text(FRAME[::2].assign(quantity=-FRAME["quantity"])), "returns.csv")
    assert read(tmp_path).report.returns == 42


@pytest.mark.parametrize("text", ["O'Neil $HOME", 'a "b", c: d', "no", "010", "-x", "#1 `ls`!", ""])
def test_when_an_answer_holds_odd_text_then_its_flags_mean_the_same(text):
    data = {"exclude": {f"{text}!": [text]}, "quantity_column": text or "-"}
    assert as_typed(Answer(data, "")) == data
