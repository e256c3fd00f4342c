"""One ledger, saved in each way that people save it, always gives the same weekly sales."""

import codecs
import gzip

import pandas as pd
import pytest

from ledgers import as_text, assert_holds, awkward_ledger, ledger, noticed, read, save, weekly
from shelfcast.errors import InputError

FRAME = awkward_ledger()
TEXT = as_text(FRAME)
HEADER, BODY = TEXT.split("\n", 1)
SWAP = str.maketrans(",.", ".,")
MONTHS = {
    "pt": ("janeiro", "dezembro"),
    "es": ("ene.", "dic."),
    "de": ("Januar", "Dez"),
    "fr": ("janv.", "déc."),
}


def month(day, language):
    return MONTHS[language][day.month == 12]


FILES = {
    "utf-8 with a mark": codecs.BOM_UTF8 + TEXT.encode(),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "cp1252": TEXT.encode("cp1252"),
    "cp850": TEXT.encode("cp850"),
    "mac roman": TEXT.encode("mac_roman"),
    "one cp1252 letter in utf-8": TEXT.encode().replace("ç".encode(), b"\xe7", 1),
    "separate accents": TEXT.replace("ç", "c\u0327", 3),
    "no-break space in a code": TEXT.replace("a g", "a\xa0g", 3),
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "mixed line ends": TEXT.replace("\n", "\r\n", 9),
    "no final line end": TEXT.rstrip(),
    "semicolons": as_text(FRAME, sep=";"),
    "tabs": as_text(FRAME, sep="\t"),
    "bars": as_text(FRAME, sep="|"),
    "sep line": "sep=^\n" + as_text(FRAME, sep="^"),
    "all quoted": as_text(FRAME, quoting=1),
    "padded": TEXT.replace(",", " ,  "),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "codes as formulas": as_text(FRAME.assign(item='="' + FRAME["item"] + '"')),
    "title": f"Sales of spare parts\n\n{TEXT}",
    "export details": f"Report:,Sales\nDate:,2021-02-01\nItem:,all\n,,\n{TEXT}",
    "group headings": f"What,When,How much\n{TEXT}",
    "units row": f"{HEADER}\n,yyyy-mm-dd,pcs\n{BODY}",
    "blank rows": TEXT.replace("\n870,", "\n\n  \n,,\n870,") + ",,\n\n",
    "total row": TEXT + "Total,,9999\n",
    "total in the date column": TEXT + ",Gesamtsumme,9999\n",
    "unlabelled total": TEXT + ",,9999\n",
    "subtotals": TEXT.replace("\nNA,2020-12-2", "\n870 Total,,50\nNA,2020-12-2"),
    "footer": TEXT + "\nPrinted by Ana on 1 Feb\n",
    "code fence": f"```csv\n{TEXT}```\n",
    "repeated header": TEXT.replace("\nNA,2020-12-20", f"\n{HEADER}\nNA,2020-12-20"),
    "columns reversed": as_text(FRAME.iloc[:, ::-1]),
    "rows reversed": as_text(FRAME.iloc[::-1]),
    "note with a line break": as_text(FRAME.assign(note='a, "b"\nc')),
    "inch marks": TEXT.replace("\n", ',5" pipe\n'),
    "stray opening quote": TEXT.replace("\n", ",x\n").replace("1250,x", '1250,"x'),
}
DATES = {
    "day first": lambda day: f"{day:%d/%m/%Y}",
    "month first": lambda day: f"{day.month}/{day.day}/{day.year}",
    "dots and a short year": lambda day: f"{day:%d.%m.%y}",
    "year and slashes": lambda day: f"{day:%Y/%m/%d}",
    "compact": lambda day: f"{day:%Y%m%d}",
    "time": lambda day: f"{day:%Y-%m-%d} 23:59:59.5",
    "twelve-hour time": lambda day: f"{day.month}/{day.day}/{day:%y} 8:26 PM",
    "offset": lambda day: f"{day:%Y-%m-%d}T23:30:00-0500",
    "serial": lambda day: f"{(day - pd.Timestamp('1899-12-30')).days}.75",
    "unix time": lambda day: str(int(day.timestamp())),
    "month name": lambda day: f"{day:%d-%b-%y}".upper(),
    "long english": lambda day: f"{day:%A, %B} {day.day}th, {day.year}",
    "portuguese": lambda day: f"{day.day} de {month(day, 'pt')} de {day.year}",
    "spanish": lambda day: f"{day.day} {month(day, 'es')} {day.year}",
    "german": lambda day: f"{day.day}. {month(day, 'de')} {day.year}",
    "french": lambda day: f"{day.day} {month(day, 'fr')} {day.year}",
    "iso week": lambda day: f"{day:%G-W%V}",
    "compact week": lambda day: f"{day:%G%V}",
    "german week": lambda day: f"KW {day:%V/%G}",
}
NUMBERS = {
    "exponent": lambda value: f"{value:.3E}",
    "thousands commas": lambda value: f"{value:,.2f}",
    "decimal comma": lambda value: f"{value:,.3f}".translate(SWAP),
    "thousands spaces": lambda value: f"{value:,.1f}".translate(SWAP).replace(".", "\u202f"),
    "apostrophes": lambda value: f"{value:,.1f}".replace(",", "'"),
    "trailing minus": lambda value: f"{abs(value):g}{'-' * (value < 0)}",
    "brackets": lambda value: f"({-value:g})" if value < 0 else f"+{value:g}",
    "typographic minus": lambda value: f"{value:g}".replace("-", "\u2212"),
    "full-width digits": lambda value: f"{value:g}".replace("1", "\uff11"),
    "unit": lambda value: f"{value:g} pcs",
}
HEADERS = [
    "unique_id,ds,y",
    "SKU ,Order Date,Qty (units)",
    "Código do artigo,Data,Qtd.",
    "Artículo,Fecha,Cantidad",
    "Artikelnummer,Belegdatum,Menge",
    "Référence article,Date de vente,Quantité",
    "product_id,when,net_qty",
]


@pytest.mark.parametrize("kind", FILES)
def test_when_a_file_is_saved_another_way_then_the_sales_are_the_same(tmp_path, kind):
    assert_holds(read(save(tmp_path, FILES[kind]), quality__max_reject_share=0), weekly(FRAME))


@pytest.mark.parametrize("kind", DATES)
def test_when_dates_are_spelled_another_way_then_the_sales_are_the_same(tmp_path, kind):
    assert_holds(read(save(tmp_path, as_text(FRAME, date=DATES[kind]))), weekly(FRAME))


@pytest.mark.parametrize("kind", NUMBERS)
def test_when_numbers_are_spelled_another_way_then_the_sales_are_the_same(tmp_path, kind):
    path = save(tmp_path, as_text(FRAME, number=NUMBERS[kind], sep=";"))
    assert_holds(read(path), weekly(FRAME))


@pytest.mark.parametrize("header", HEADERS)
def test_when_columns_have_usual_names_then_no_flag_is_needed(tmp_path, header):
    assert_holds(read(save(tmp_path, f"{header}\n{BODY}")), weekly(FRAME))


@pytest.mark.parametrize(
    ("encoding", "code"), [("cp1251", "Тормозные колодки"), ("cp932", "ブレーキパッド")]
)
def test_when_a_code_page_is_of_another_script_then_it_is_detected(tmp_path, encoding, code):
    result = read(save(tmp_path, as_text(ledger(codes=[code])).encode(encoding)))
    assert list(result.panel.codes) == [code]
    assert "a guess" in result.report.reading[0]


def test_when_the_encoding_is_named_then_it_is_used_and_checked(tmp_path):
    path = save(tmp_path, as_text(ledger(codes=["Łódź"])).encode("iso8859-2"))
    assert list(read(path, encoding="iso8859-2").panel.codes) == ["Łódź"]
    with pytest.raises(InputError, match="not valid utf-8"):
        read(path, encoding="utf-8")


def test_when_both_date_orders_fit_then_the_setting_is_named_and_decides(tmp_path):
    path = save(tmp_path, "item,date,qty\nA,01/02/2024,1\nA,02/02/2024,2\nA,03/02/2024,3\n")
    with pytest.raises(InputError, match=r"2024-02-01 or 2024-01-02.*data\.date_order"):
        read(path, period="day")
    assert read(path, period="day", date_order="day_first").panel.n_periods == 3
    assert read(path, period="month", date_order="month_first").panel.n_periods == 3


def test_when_a_short_year_may_come_first_then_it_is_not_guessed(tmp_path):
    path = save(tmp_path, as_text(FRAME, date=lambda day: f"{day:%y-%m-%d}"))
    with pytest.raises(InputError, match="year_first"):
        read(path)
    assert_holds(read(path, date_order="year_first"), weekly(FRAME))


def test_when_only_another_file_settles_the_date_order_then_it_counts(tmp_path):
    early = FRAME["date"] < "2020-12-12"
    for name, part in (("a.csv", FRAME[early]), ("b.csv", FRAME[~early])):
        save(tmp_path, as_text(part, date=DATES["month first"]), name)
    assert_holds(read(tmp_path), weekly(FRAME))


@pytest.mark.parametrize(
    "spelled",
    ["2024-03-10T03:30:00Z", "2024-03-10 09:00:00+05:30", "10 Mar 2024 3:30 AM GMT", 1710041400],
)
def test_when_a_timezone_is_set_then_it_decides_the_day(spelled):
    frame = pd.DataFrame({"item": ["A"], "date": [spelled], "quantity": [1]})
    days = [
        read(frame, period="day", timezone=zone).report.last_day.day
        for zone in (None, "America/New_York")
    ]
    assert days == [10, 9]


def test_when_parquet_times_have_a_zone_then_midnight_stays_on_its_day(tmp_path):
    FRAME.assign(date=FRAME["date"].dt.tz_localize("Asia/Tokyo")).to_parquet(tmp_path / "a.parquet")
    assert_holds(read(tmp_path / "a.parquet"), weekly(FRAME))
    assert read(tmp_path / "a.parquet", timezone="UTC").report.first_day.day == 6


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Year,Month", "2023,12", "2024,1"),
        ("Ano,Mês", "2023,dez", "2024,jan"),
        ("Period", "Dec-23", "Jan-24"),
        ("Month", "202312", "202401"),
    ],
)
def test_when_rows_name_a_month_then_it_is_read(tmp_path, header, first, second):
    path = save(tmp_path, f"item,{header},qty\nA,{first},1\nA,{second},2\n")
    expected = pd.DataFrame([[1, 2]], ["A"], pd.to_datetime(["2023-12-01", "2024-01-01"]))
    assert_holds(read(path, period="month"), expected)


def test_when_year_and_week_are_apart_then_week_53_is_read(tmp_path):
    path = save(tmp_path, "Artikel;Jahr;KW;Menge\nA;2020;53;1\nA;2021;1;2\n")
    assert_holds(
        read(path), pd.DataFrame([[1, 2]], ["A"], pd.to_datetime(["2020-12-28", "2021-01-04"]))
    )


@pytest.mark.parametrize(
    ("separator", "cells", "value"),
    [(",", ['"1,250"', "7"], 1250), (",", ["1.250", "7"], 1.25), (";", ["1,250", "7,000"], 1.25)],
)
def test_when_a_mark_rests_on_custom_then_a_notice_says_so(tmp_path, separator, cells, value):
    rows = [("date", "qty"), ("2024-01-01", cells[0]), ("2024-01-08", cells[1])]
    result = read(save(tmp_path, "\n".join(map(separator.join, rows))))
    assert result.panel.values.tolist() == [[value, 7]]
    assert noticed(result, "data.decimal")


def test_when_nothing_settles_a_mark_then_the_setting_is_named_and_decides(tmp_path):
    path = save(tmp_path, "date|qty\n2024-01-01|1.250\n2024-01-08|7\n")
    with pytest.raises(InputError, match=r"1\.25 or 1250.*data\.decimal"):
        read(path)
    assert read(path, decimal="comma").panel.values[0, 0] == 1250
    priced = save(tmp_path, "date|qty|price\n2024-01-01|1.250|2,5\n2024-01-08|7|2,5\n")
    assert read(priced).panel.values[0, 0] == 1250
