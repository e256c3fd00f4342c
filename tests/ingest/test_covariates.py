"""Item attributes, the item master, covariates and holidays."""

import numpy as np
import pandas as pd
import pytest

from ledgers import as_text, ledger, noticed, read, save, settings
from shelfcast.errors import InputError
from shelfcast.ingest import ingest

FRAME = ledger(4, "2024-01-01", ["007", "B"])
NAN = np.nan


def ahead(weeks, **columns):
    dates = pd.date_range("2024-01-29", periods=weeks, freq="7D")
    frame = pd.MultiIndex.from_product([["007", "B"], dates], names=["item", "date"])
    return frame.to_frame(index=False).assign(**columns)


def test_when_ledger_rows_differ_then_attributes_are_the_first_and_stock_the_latest(tmp_path):
    frame = FRAME.assign(UnitPrice=FRAME["date"].dt.day - 1, Stock=100 - FRAME["date"].dt.day)
    frame = frame.assign(Categoria="brakes", dept=12, weight=0.5, colour="red")
    path = save(tmp_path, as_text(frame.sample(frac=1, random_state=0)))
    assert read(path, static="dept,weight,colour").panel.items.loc["007"].to_dict() == {
        "latest_price": 27.0,
        "dept": "12",
        "weight": 0.5,
        "colour": "red",
        "category": "brakes",
        "price": 1.0,
        "on_hand": 72.0,
    }
    with pytest.raises(InputError, match=r"--static.*Did you mean 'colour'"):
        read(path, static="color")


def test_when_a_master_is_given_then_its_columns_get_their_roles(tmp_path):
    text = (
        "Stammdaten\n\nArtikel;Warengruppe;Preis;Lieferzeit (Tage);ABC;Frei;MOQ;VPE;Farbe\n"
        "007;Öl;1.200,50;14;a;30;10;5;rot\nunsold;Öl;1;7;C;0;1;1;blau\n"
    )
    master = save(tmp_path, text.encode("cp1252"), "items.csv")
    result = read(FRAME.assign(price=3.0), items=str(master), roles={"on_hand": "Frei"})
    assert result.panel.items.loc["007"].to_dict() == {
        "price": 1200.5,
        "category": "Öl",
        "lead_time": 2.0,
        "abc_class": "A",
        "on_hand": 30.0,
        "min_order": 10.0,
        "pack_size": 5.0,
        "Farbe": "rot",
    }
    assert result.panel.items.loc["B", "price"] == 3
    assert noticed(result, "lacks 1 item: 'B'")


@pytest.mark.parametrize(
    ("master", "message"),
    [
        ({"item": [7], "price": [1]}, "leading zeros"),
        ({"item": ["B", "B"], "price": [1, 2]}, "lines 1, 2: item 'B'"),
        ({"thing": ["B"], "price": [1]}, "no item column"),
    ],
)
def test_when_a_master_does_not_fit_then_the_message_says_how(master, message):
    with pytest.raises(InputError, match=message):
        read(FRAME, master=pd.DataFrame(master))


def test_when_side_files_name_part_of_the_key_then_they_reach_all_its_items(tmp_path):
    frame = pd.concat([FRAME.assign(store="N"), FRAME.assign(store="S")])
    rain = save(tmp_path, "store,date,rain\nS,2024-01-02,4\nS,2024-01-03,6\n", "rain.csv")
    master = pd.DataFrame({"SKU": ["007", "B"], "category": ["x", "y"]})
    panel = read(
        frame, master=master, item_column="store,item", covariates=str(rain), past="rain"
    ).panel
    assert panel.items["category"].tolist() == ["x", "y", "x", "y"]
    np.testing.assert_array_equal(panel.past["rain"][:, 0], [NAN, NAN, 5, 5])


def test_when_future_values_are_given_then_all_are_kept():
    panel = read(FRAME.assign(price=2.0), future_frame=ahead(5, price=3.0), known="price").panel
    assert panel.known["price"].tolist() == [[2] * 4 + [3] * 5] * 2
    assert panel.items["price"].tolist() == [2, 2]


@pytest.mark.parametrize("future", [None, ahead(2, promo=0), ahead(3, promo=NAN)])
def test_when_a_known_covariate_stops_short_then_it_is_an_error(future):
    frame = FRAME.assign(promo=FRAME.index % 2)
    with pytest.raises(InputError, match=r"'promo' has no values.*2024-02-12.*--future"):
        read(frame, future_frame=future, known="promo")
    assert "promo" in ingest(settings(known="promo"), frame, require_future=False).panel.known


def test_when_rows_ahead_have_no_quantity_then_they_only_give_covariates():
    result = read(pd.concat([FRAME.assign(price=2.0), ahead(3, price=3.0)]), known="price")
    assert result.panel.n_periods == 4
    assert result.panel.known["price"][0].tolist() == [2] * 4 + [3] * 3


def test_when_a_ledger_has_no_row_in_a_week_then_known_gaps_do_not_betray_it():
    frame = FRAME[FRAME["date"].dt.isocalendar().week != 2].assign(price=2.0, promo=1)
    known = read(frame, future_frame=ahead(3, price=3.0, promo=0), known="price,promo").panel.known
    assert known["price"][0, :4].tolist() == [2, 2, 2, 2]
    assert known["promo"][0, :4].tolist() == [1, 0, 1, 1]


def test_when_a_covariate_is_text_then_each_value_is_a_flag():
    frame = FRAME.assign(ad=np.where(FRAME["date"] < "2024-01-08", "tv", ""))
    known = read(frame, future_frame=ahead(3, ad="radio"), known="ad").panel.known
    assert {name: array[0].tolist() for name, array in known.items()} == {
        "ad=radio": [0, 0, 0, 0, 1, 1, 1],
        "ad=tv": [1, 0, 0, 0, 0, 0, 0],
    }
    with pytest.raises(InputError, match="56 different texts"):
        read(FRAME.assign(note=[f"n{row}" for row in FRAME.index]), past="note")


def test_when_a_covariate_file_is_monthly_then_it_covers_each_week(tmp_path):
    path = save(tmp_path, "month,name,index\n2024-01,a,10\n2024-02,b,20\n2024-03,c,30\n")
    known = read(FRAME, covariates=str(path), known="index").panel.known["index"]
    assert known[1, :8].tolist() == [10, 10, 10, 10, 15, 20, 20, 20]
    with pytest.raises(InputError, match="--known"):
        read(FRAME, covariates=str(path))


@pytest.mark.parametrize(("start", "week"), [("monday", "2024-03-25"), ("sunday", "2024-03-31")])
def test_when_a_country_is_named_then_easter_sunday_lands_in_its_week(start, week):
    panel = read(FRAME, holidays="PT", week_start=start).panel
    counts = panel.known["holiday"][0]
    # Good Friday is 29 March and Easter Sunday 31 March.
    assert counts[panel.calendar.index(pd.Timestamp(week))] == (2 if start == "monday" else 1)
    assert counts[panel.calendar.index(pd.Timestamp("2024-04-10"))] == 0
    assert len(counts) > panel.n_periods + 104


def test_when_the_user_has_a_holiday_column_then_both_are_kept():
    panel = read(FRAME.assign(holiday=0), past="holiday", holidays="de-by").panel
    assert panel.known["public_holiday"][0, 0] == 2  # New Year's Day and Epiphany.
    with pytest.raises(InputError, match=r"regions of DE are .*BY"):
        read(FRAME, holidays="DE-XX")


@pytest.mark.parametrize("key", ["future", "covariates"])
@pytest.mark.parametrize(
    ("name", "cell", "label", "value"),
    [("promo", "1", "promo", 1), ("Rabatt", "0.2", "Rabatt", 0.2), ("ad", "tv", "ad=tv", 1)],
)
def test_when_a_calendar_lists_only_promotions_then_other_weeks_have_none(
    tmp_path, key, name, cell, label, value
):
    path = save(tmp_path, f"item,date,{name}\nB,2024-01-08,{cell}\nB,2024-01-29,{cell}\n")
    result = read(FRAME, known=name, **{key: str(path)})
    assert result.panel.known[label].tolist() == [[0] * 7, [0, value, 0, 0, value, 0, 0]]
    assert noticed(result, "0 in every other week, up to that of 2024-02-12")


def test_when_every_listed_promotion_is_past_then_none_is_ahead(tmp_path):
    path = save(tmp_path, "date,promo\n2024-01-15,yes\n")
    known = read(FRAME, known="promo", covariates=str(path)).panel.known
    assert known["promo"].tolist() == [[0, 0, 1, 0, 0, 0, 0]] * 2


@pytest.mark.parametrize("name", ["price", "promo_price", "discount"])
def test_when_a_value_that_every_week_has_ends_early_then_it_is_refused(name):
    with pytest.raises(InputError, match="no values for the week of 2024-02-12"):
        read(FRAME.assign(**{name: 2.5}), future_frame=ahead(2, **{name: 2.0}), known=name)


def test_when_a_master_repeats_its_header_then_the_rows_above_are_kept(tmp_path):
    master = save(tmp_path, "item,price\n007,2\nitem,price\nB,3\n", "items.csv")
    assert read(FRAME, items=str(master)).panel.items["price"].tolist() == [2, 3]
