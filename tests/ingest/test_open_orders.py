from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from shelfcast.errors import InputError
from shelfcast.ingest.formats.sources import Source
from shelfcast.ingest.report import Tally
from shelfcast.ingest.side_tables.open_orders import read_open_orders
from shelfcast.ingest.side_tables.stock import check_position, read_stock
from shelfcast.settings import Settings
from support import make_panel

PANEL = make_panel(np.ones((3, 8)))
HEADER = "item,date,quantity\n"


@pytest.fixture
def saved(tmp_path):
    def source(text, encoding="utf-8"):
        (tmp_path / "file.csv").write_text(text, encoding=encoding)
        return Source("file.csv", tmp_path / "file.csv")

    return source


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + "item0,2021-03-02,1200\nitem2,2021-03-15,4\nExported by Ann\n", "utf-8"),
        ("Artikel;Liefertermin;Menge\nitem0;02.03.2021;1.200,0\nitem2;15.03.2021;4\n", "utf-16"),
        (
            "Open orders\n\nPO,SKU,Order date,Due date,Ordered qty,Open qty,Open value\n"
            '7,item0,1/4/2021,3/2/2021,"2,000","1,200",9.50\n7,item1,1/4/2021,,5,0,0\n'
            "8,item2,1/5/2021,3/15/2021,4,4,1.00\n,Total,,,2009,1204,10.50\n",
            "utf-8-sig",
        ),
        (
            "Item,ETA,Qty ordered,Qty received\nitem0,2 Mar 2021,1500,300\nitem2,15 Mar 2021,4,\n",
            "utf-8",
        ),
    ],
)
def test_when_orders_are_exported_in_any_usual_form_then_they_read_the_same(saved, text, encoding):
    found = read_open_orders(saved(text, encoding), PANEL, Settings(), Tally())

    assert found.astype({"date": str}).to_numpy().tolist() == [
        ["item0", "2021-03-02", 1200],
        ["item2", "2021-03-15", 4],
    ]


@pytest.mark.parametrize(
    ("rows", "said", "count"),
    [
        ("", "nothing is on order", 0),
        (
            "item0,2021-03-01,1\nnew,2021-03-01,1\n",
            "1 row for items that are not forecast: 'new'",
            1,
        ),
    ],
)
def test_when_there_are_no_orders_or_some_for_other_items_then_that_is_said(
    saved, rows, said, count
):
    tally = Tally()

    assert len(read_open_orders(saved(HEADER + rows), PANEL, Settings(), tally)) == count
    assert said in " ".join(tally.notices)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("item1,soon,3", "line 3: 'soon' is not a date"),
        ("item1,,3", "line 3: 'date' is empty. Give the day"),
        ("item1,9999-12-31,3", "line 3: .*9999-12-31"),
        ("item1,2031-03-01,3", "line 3: 'date' is '2031-03-01'. Give the day that it is due"),
        ("item1,2021-03-01,", "line 3: 'quantity' is empty. Give the quantity"),
        ("item1,2021-03-01,few", "line 3: 'quantity' is 'few'. Write a number"),
        (",2021-03-01,3", "line 3: 'item' is empty. Give its code"),
    ],
)
@pytest.mark.parametrize("after", ["", "item2,2021-03-01,1\n"])
def test_when_an_order_is_bad_then_the_error_names_its_row_and_the_fix(saved, row, message, after):
    source = saved(f"{HEADER}item0,2021-03-01,1\n{row}\n{after}")

    with pytest.raises(InputError, match=message):
        read_open_orders(source, PANEL, Settings(), Tally())


def test_when_a_file_cannot_say_when_or_where_an_order_arrives_then_it_is_refused(saved):
    keys = pd.DataFrame({"store": ["n", "s", "s"], "sku": ["a", "a", "b"]}, PANEL.codes)
    stores = replace(PANEL, items=keys, keys=("store", "sku"))

    with pytest.raises(InputError, match="Add all of 'store', 'sku'"):
        read_open_orders(saved("sku,date,qty\na,2021-03-01,1\n"), stores, Settings(), Tally())
    with pytest.raises(InputError, match="not when they are due"):
        read_open_orders(
            saved("item,order date,qty\nitem0,2021-03-01,1\n"), PANEL, Settings(), Tally()
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,on_hand,on_order\nitem0,1,0\nitem1,2,-5\n", "line 3: 'on_order' is '-5'"),
        ("item,on_hand,price\nitem0,a,1\nitem1,b,1\n", "line 2: 'on_hand' is 'a'.*1 more"),
    ],
)
def test_when_a_stock_figure_is_bad_then_a_run_and_a_plan_both_refuse_it(saved, text, message):
    with pytest.raises(InputError, match=message):
        check_position(saved(text), PANEL, Settings())
    with pytest.raises(InputError, match=message):
        read_stock(saved(text), PANEL, Settings(), Tally())


def test_when_nothing_is_on_order_today_then_the_empty_column_is_kept(saved):
    found = read_stock(saved("item,on_hand,on_order\nitem0,1,\n"), PANEL, Settings(), Tally())

    assert found["on_order"].isna().all()


def test_when_a_bad_figure_is_for_an_item_that_is_not_forecast_then_it_stops_nothing(saved):
    source = saved("item,on_hand\nitem0,-2\nitem1,4\nretired,scrapped\n")

    assert read_stock(source, PANEL, Settings(), Tally())["on_hand"].tolist()[:2] == [-2, 4]
