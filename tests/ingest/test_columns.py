"""Columns are judged by their contents. Where those are split, the reader asks."""

import numpy as np
import pandas as pd
import pytest

from ledgers import as_typed, asked, assert_holds, ledger, noticed, read, save, weekly
from shelfcast.errors import InputError

CODES = ("70-114", "70-115", "82-001", "93-550")
FRAME = ledger(5, "2024-03-04", CODES)
WEEKLY = weekly(FRAME)
RNG = np.random.default_rng(4)
UNITS = FRAME["quantity"].astype(int)
WORDS = dict(zip(CODES, ("Dichtung", "Dichtung", "Schelle", "Feder"), strict=True))
NAMES = dict(zip(CODES, ("Gasket", "Flat gasket", "Clamp", "Spring"), strict=True))
PRICE = FRAME["item"].map(dict(zip(CODES, (2.49, 13.9, 0.35, 7.25), strict=True)))
WHOLE_PRICE = (100 * PRICE).round().astype(int)
CUSTOMERS = RNG.choice(["Ames Ltd", "Bright & Co", "Corr", "Dunn's", "Eke", "Fry"], len(FRAME))


def table(folder, **columns):
    return save(folder, pd.DataFrame({"date": FRAME["date"], **columns}).to_csv(index=False))


def wide(folder, **labels):
    frame = pd.concat([pd.DataFrame(labels, WEEKLY.index), WEEKLY.rename(columns=str)], axis=1)
    return save(folder, frame.to_csv(index=False))


@pytest.mark.parametrize(
    ("code", "description"),
    [
        ("Ersatzteil-Nr.", "Bezeichnung"),
        ("NSN", "Description"),
        ("Réf. pièce", "Produit"),
        ("Clave", "Nombre"),
        ("Reference", "Product"),
    ],
)
def test_when_codes_share_a_description_then_the_code_is_the_item(tmp_path, code, description):
    labels = {description: list(WORDS.values()), code: CODES, "Preis": [2.5, 3, 4, 5]}
    result = read(wide(tmp_path, **labels))
    assert_holds(result, WEEKLY)
    assert result.panel.items["price"].tolist() == [2.5, 3, 4, 5]
    assert_holds(read(pd.read_csv(tmp_path / "sales.csv").iloc[:, ::-1]), WEEKLY)
    assert noticed(result, f"some share a value of '{description}'")
    long = {description: FRAME["item"].map(WORDS), code: FRAME["item"], "qty": UNITS}
    assert_holds(read(table(tmp_path, **long)), WEEKLY)


def test_when_whole_numbers_lead_a_shared_description_then_they_are_the_codes(tmp_path):
    path = wide(tmp_path, Pos=[11, 12, 13, 14], Désignation=list(WORDS.values()), Qb=[9, 40, 7, 1])
    assert list(read(path).panel.codes) == ["11", "12", "13", "14"]


def test_when_a_finer_code_has_an_unknown_heading_beside_a_product_then_it_asks(tmp_path):
    path = table(tmp_path, Product=FRAME["item"].map(WORDS), Kz=FRAME["item"], qty=UNITS)
    assert_holds(read(path, **as_typed(asked(path).answers[0])), WEEKLY)


@pytest.mark.parametrize("heading", ["Product", "Description", "Name"])
def test_when_other_columns_are_finer_but_no_items_then_names_stay_the_items(tmp_path, heading):
    path = table(
        tmp_path,
        **{"Order no": [f"SO{row // 2}" for row in FRAME.index], heading: FRAME["item"].map(NAMES)},
        Lot="L" + FRAME["item"] + (FRAME.index // 50).astype(str),
        Channel=RNG.choice(["web", "shop"], len(FRAME)),
        Cost=WHOLE_PRICE + FRAME.index // 4 % 2,
        Own=FRAME["item"],
        qty=UNITS,
    )
    assert_holds(read(path), WEEKLY.rename(NAMES).sort_index())


def test_when_the_named_item_is_as_fine_as_the_codes_then_it_keeps_its_price(tmp_path):
    path = wide(tmp_path, Kz=CODES, Description=list(WORDS.values()), Price=[1, 2, 3, 4], Bay="A")
    assert read(path, item_column="Kz").panel.items["price"].tolist() == [1, 2, 3, 4]
    assert "price" not in read(path, item_column="Bay").panel.items


def test_when_an_item_has_a_row_for_each_measure_then_a_notice_offers_one():
    frame = pd.concat({"Units": WEEKLY, "Revenue": 2.5 * WEEKLY}, names=["Measure"])
    assert_holds(read(frame, **as_typed(read(frame).doubts[0].answers[0])), WEEKLY)


def test_when_a_store_has_several_unrecognised_items_then_they_are_not_added_up(tmp_path):
    path = wide(tmp_path, Store=list("NNSS"), Wares=["nut", "bolt", "nut", "bolt"])
    answer = as_typed(asked(path).answers[0])
    assert list(read(path, **answer).panel.codes) == ["N_bolt", "N_nut", "S_bolt", "S_nut"]


@pytest.mark.parametrize("names", [CUSTOMERS, [f"#{1000 + row // 2}" for row in FRAME.index]])
def test_when_name_holds_customers_or_orders_then_it_asks(tmp_path, names):
    path = table(tmp_path, Nom=names, Mémo=FRAME["item"], Qté=UNITS)
    question = asked(path)
    assert "'70-114', '70-115'" in str(question)
    assert_holds(read(path, **as_typed(question.answers[0])), WEEKLY)


def test_when_most_codes_are_empty_then_the_fuller_column_is_offered(tmp_path):
    sku = FRAME["item"].where(FRAME["item"] < "8")
    path = table(tmp_path, Kunde=CUSTOMERS, Titel=FRAME["item"].map(NAMES), SKU=sku, Menge=UNITS)
    answers = asked(path).answers
    assert_holds(read(path, **as_typed(answers[0])), WEEKLY.rename(NAMES).sort_index())
    assert_holds(read(path, **as_typed(answers[-1])), WEEKLY[:2])


def test_when_files_would_take_different_item_columns_then_it_asks(tmp_path):
    frame = FRAME.assign(Description=FRAME["item"].map(WORDS)).rename(columns={"item": "Part ref"})
    is_early = frame["Part ref"] < "8"
    save(tmp_path, frame[is_early | (frame["Part ref"] > "9")].to_csv(index=False), "a.csv")
    save(tmp_path, frame[~is_early].to_csv(index=False), "b.csv")
    assert "--item-column" in str(asked(tmp_path))


MONEY = {
    "a price for each item": {"Ventas": UNITS * PRICE, "Botellas": UNITS, "Litros": 0.7 * UNITS},
    "no known heading": {"Umsatz": UNITS * PRICE, "Flaschen": UNITS, "ml": 750 * UNITS},
    "a price for each row": {"Sales": UNITS * RNG.integers(99, 999, len(UNITS)) / 100, "n": UNITS},
    "whole money": {"Sales (JPY)": UNITS * WHOLE_PRICE, "Cans": UNITS},
    "a price column": {"Vendas": UNITS * WHOLE_PRICE, "Preço": WHOLE_PRICE, "Caixas": UNITS},
    "discounts": {"Sales": UNITS * PRICE * RNG.uniform(0.9, 1, len(UNITS)), "Cases sold": UNITS},
    "litres": {"Volumen": 0.75 * UNITS, "Flaschen": UNITS, "Umsatz": UNITS * PRICE},
    "signs": {"Value": [f"${value:,.2f}" for value in UNITS * PRICE], "Packs": UNITS},
    "two of a name": {"Sales (EUR)": RNG.uniform(1, 99, len(UNITS)), "Sales (pcs)": UNITS},
    "units called sales": {"Sales": UNITS, "Takings": UNITS * WHOLE_PRICE, "Kg": UNITS / 4},
    "cases beside sales": {"Sales": UNITS, "Pack size": 0.5, "Halves": 2 * UNITS},
    "visits beside sales": {"Sales": UNITS, "Visits": UNITS // 3 + RNG.integers(1, 3, len(UNITS))},
}


@pytest.mark.parametrize("kind", MONEY)
def test_when_money_stands_beside_units_then_the_units_are_read(tmp_path, kind):
    columns = {name: np.round(v, 2) if kind != "signs" else v for name, v in MONEY[kind].items()}
    assert_holds(read(table(tmp_path, sku=FRAME["item"], Store=7, **columns)), WEEKLY)


@pytest.mark.parametrize("factor", [12, PRICE * RNG.uniform(0.9, 1, len(UNITS))])
def test_when_sales_may_be_money_or_units_then_it_asks(tmp_path, factor):
    path = table(tmp_path, sku=FRAME["item"], Sales=(UNITS * factor).round(2), Kisten=UNITS)
    assert_holds(read(path, **as_typed(asked(path).answers[0])), WEEKLY)


def test_when_there_is_only_money_then_it_is_read_with_a_notice(tmp_path):
    noise = RNG.integers(0, 30, len(FRAME))
    result = read(table(tmp_path, sku=FRAME["item"], Sales=UNITS + 0.25, Temperature=noise))
    assert_holds(result, WEEKLY + 1.75)
    assert noticed(result, "looks like money")


@pytest.mark.parametrize(
    "columns", [{}, {"Bon": FRAME.index}, {"Vente": FRAME.index // 2 + 1}, {"Value": PRICE}]
)
def test_when_each_row_is_one_unit_then_counting_them_is_offered(tmp_path, columns):
    path = table(tmp_path, Article=FRAME["item"], **columns)
    assert_holds(read(path, **as_typed(asked(path).answers[0])), 0 * WEEKLY + 7)


DAYS = pd.Series(pd.date_range("2023-11-06", periods=140))
CALENDARS = {
    "german": {"Jahr": DAYS.dt.year, "KW": DAYS.dt.isocalendar().week, "Stunde": 276},
    "unknown": {"年": DAYS.dt.year, "月": DAYS.dt.month, "時": 24, "曜": DAYS.dt.day_name()},
    "fiscal": {"FY": DAYS.dt.year + (DAYS.dt.month > 6), "Per": (DAYS.dt.month + 5) % 12 + 1},
    "days": {"wd": (DAYS.dt.weekday + 1) % 7, "dd": DAYS.dt.day, "we": (DAYS.dt.weekday > 4) * 1},
    "labels": {"q": DAYS.dt.quarter, "ym": DAYS.dt.strftime("%Y%m"), "m": DAYS.dt.month_name()},
}


@pytest.mark.parametrize("kind", CALENDARS)
def test_when_calendar_columns_stand_among_items_then_they_are_no_items(tmp_path, kind):
    items = {"Rye": RNG.poisson(5, 140), "Standing": 6, "Mondays": 5 * (DAYS.dt.weekday == 0)}
    frame = pd.DataFrame({"Datum": DAYS, **CALENDARS[kind], **items})
    result = read(save(tmp_path, frame.to_csv(index=False)))
    assert list(result.panel.codes) == sorted(items)
    assert all(noticed(result, f"'{name}'") for name in CALENDARS[kind])


def test_when_a_column_is_the_sum_of_its_neighbours_then_it_is_no_item(tmp_path):
    frame = WEEKLY.T.assign(Razem=WEEKLY.sum())
    assert_holds(read(save(tmp_path, frame.to_csv())), WEEKLY)
    assert_holds(read(save(tmp_path, frame.to_csv()), exclude={"item": "93-550"}), WEEKLY[:3])


@pytest.mark.parametrize("codes", [CODES, ("Болт", "Гайка", "Шайба"), (4011, 4012, 4020)])
def test_when_no_heading_is_known_then_a_long_table_is_not_read_as_wide(tmp_path, codes):
    units, prices = RNG.integers(2, 9, 36), RNG.integers(20, 90, 36)
    months = pd.date_range("2021-01-01", periods=36, freq="MS")
    columns = {"Месяц": months, "Товар": np.resize(codes, 36), "Цена": prices, "Штук": units}
    path = save(tmp_path, pd.DataFrame({**columns, "Итог": units * prices}).to_csv(index=False))
    assert "--item-column Товар" in str(asked(path))
    panel = read(path, item_column="Товар", quantity_column="Штук").panel
    assert (panel.n_items, np.nansum(panel.values)) == (len(codes), units.sum())


@pytest.mark.parametrize(
    ("top", "separator", "form"), [("", ";", "%d.%m.%Y"), ("Export\n\n", "\t", "%Y%m%d")]
)
def test_when_there_is_no_header_then_columns_go_by_position(tmp_path, top, separator, form):
    frame = FRAME.assign(kind="Sale")[["kind", "quantity", "item", "date"]]
    rows = frame.to_csv(index=False, header=False, sep=separator, date_format=form)
    path = save(tmp_path, top + rows)
    question = asked(path)
    assert "no header" in question.problem
    assert as_typed(question.answers[0]) == {"item_column": "3"}
    assert_holds(read(path, item_column="3", date_column="4", quantity_column="2"), WEEKLY)


def test_when_a_headless_file_splits_its_dates_then_its_first_row_is_data(tmp_path):
    path = save(tmp_path, "A,2024,1,5\nA,2024,2,6\nA,2024,3,7\n")
    result = read(path, item_column="1", date_column="2,3", quantity_column="4")
    assert result.panel.values.tolist() == [[5, 6, 7]]
    with pytest.raises(InputError, match="no column '9'"):
        read(path, item_column="9", date_column="2,3", quantity_column="4")
