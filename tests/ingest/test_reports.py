"""Reports made for reading: groups, subtotals, pages, and headings in two rows."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from ledgers import (
    as_text,
    as_typed,
    asked,
    assert_holds,
    ledger,
    noticed,
    read,
    save,
    weekly,
    workbook,
)
from shelfcast.errors import InputError
from shelfcast.ingest.formats import encoding

FRAME = ledger(5, "2024-03-04", ("A-1", "A-2", "B-1", "C-1", "C-2"))
WEEKLY = weekly(FRAME)
HEADINGS = [f"{day:%Y-%m-%d}" for day in WEEKLY]
ROWS = [[row.item, f"{row.date:%Y-%m-%d}", row.quantity] for row in FRAME.itertuples()]


def pivot(*labels):
    """A row for each label: that item, or the sum of those whose code starts so."""
    sums = (WEEKLY[WEEKLY.index.str.contains(f"^(?:{start})")].sum() for _, start in labels)
    return [[label, *row] for (label, _), row in zip(labels, sums, strict=True)]


def items(*codes):
    return [(code, code) for code in codes]


A, B, C = items("A-1", "A-2"), items("B-1"), items("C-1", "C-2")
PIVOTS = {
    "above": [("Schrauben", "A"), *A, ("Nägel", "B"), *B, ("Haken", "C"), *C, ("Gesamt", "")],
    "below": [*A, ("A Ergebnis", "A"), *B, ("B Ergebnis", "B"), *C, ("C Ergebnis", "C")],
    "two levels": [
        *[("Wszystko", ""), ("North", "A|B"), ("a", "A"), *A, ("b", "B"), *B],
        *[("South", "C"), ("c", "C"), *C],
    ],
    "only a grand total": [*A, *B, *C, ("Итого", "")],
    "some named subtotals": [*A, ("Total A", "A"), *B, *C, ("Total C", "C")],
}


@pytest.mark.parametrize("kind", PIVOTS)
def test_when_a_pivot_has_subtotals_among_its_items_then_their_sums_tell_them(tmp_path, kind):
    rows = [["Zeilenbeschriftungen", *HEADINGS], *pivot(*PIVOTS[kind])]
    result = read(workbook(tmp_path, Pivot=rows))
    assert_holds(result, WEEKLY)
    assert result.report.set_aside == {"total row": len(PIVOTS[kind]) - 5}


def test_when_a_pivot_is_untidy_then_its_subtotals_are_still_found_or_suspected(tmp_path):
    rows = [["Labels", *HEADINGS, *(f"2024-04-{day:02}" for day in (8, 15, 22))]]
    rows += [[*row, *row[1:4]] for row in pivot(*PIVOTS["above"], ("Total", ""))]
    rows.insert(1, ["Unsold", *[0] * 8])
    rows[2][1] = "#N/A"
    codes = [*WEEKLY.index, "Unsold"]
    assert list(read(workbook(tmp_path, Pivot=rows)).panel.codes) == codes
    assert list(read(workbook(tmp_path, Pivot=[row[::-1] for row in rows])).panel.codes) == codes
    rows[2][-1] = 0
    assert noticed(read(workbook(tmp_path, Pivot=rows)), "times their total")


def test_when_the_groups_of_a_pivot_are_wanted_then_they_are_a_column(tmp_path):
    path = workbook(tmp_path, Pivot=[["Rótulos", *HEADINGS], *pivot(*PIVOTS["above"])])
    assert list(read(path, item_column="(group)").panel.codes) == ["Haken", "Nägel", "Schrauben"]


def test_when_a_pivot_lists_customers_under_each_item_then_it_asks(tmp_path):
    rows = [["Row Labels", *HEADINGS]]
    for code, *sold in pivot(*A, *B, *C):
        rows += [[code, *sold], ["Ames", *range(5)], ["Corr", *(sold - np.arange(5))]]
    path = save(tmp_path, "\n".join(",".join(map(str, row)) for row in rows))
    assert_holds(read(path, **as_typed(asked(path).answers[0])), WEEKLY)


def test_when_sparse_or_proportional_items_add_up_by_chance_then_all_are_kept():
    rng = np.random.default_rng(0)
    tables = [rng.poisson(0.15, (size, 5)) for size in rng.integers(3, 30, 25)]
    for values in [*tables, np.outer([3, 1, 2], [1, 2, 3, 4, 5]), np.full((4, 5), 7)]:
        frame = pd.DataFrame(values, columns=HEADINGS).rename("P{}".format).rename_axis("sku")
        assert read(frame).panel.n_items == len(values)


def test_when_a_pivot_names_each_category_once_then_its_items_share_it(tmp_path):
    outer = ["Vis", None, "Clous", "Crochets", None]
    rows = [[label, *row] for label, row in zip(outer, pivot(*A, *B, *C), strict=True)]
    path = workbook(tmp_path, Pivot=[["Famille", "Réf. pièce", *HEADINGS], *rows])
    assert read(path).panel.items["category"].tolist()[-2:] == ["Crochets"] * 2
    assert_holds(read(path, include={"Famille": "Vis"}), WEEKLY[:2])


def grouped(header, heading, line, total):
    lines = [header]
    for code, rows in FRAME.groupby("item"):
        lines.append(heading.format(code))
        lines += [line.format(r.date, r.quantity, "XYZ"[r.Index % 3]) for r in rows.itertuples()]
        lines.append(total.format(code, rows["quantity"].sum()))
    return "\n".join(lines)


@pytest.mark.parametrize(
    "parts",
    [
        (",Datum,Name,Menge", "{},,,", ",{:%F},{2},{1}".replace("{:", "{0:"), "Summe {},,,{}"),
        ("Fecha,Cliente,Cantidad", "{}", "{0:%F},{2},{1}", "Razem {},,{}"),
        ("Date,Qty,Kind", "{},,", "{0:%F},{1},bill", ",{1},"),
    ],
)
def test_when_only_group_headings_name_the_items_then_they_are_offered(
    tmp_path, monkeypatch, parts
):
    path = save(tmp_path, grouped(*parts))
    answer = as_typed(asked(path).answers[0])
    assert_holds(read(path, **answer), WEEKLY)
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 1500)  # A sum that spans blocks is a reject.
    result = read(path, quality__max_reject_share=0.03, **answer)
    assert_holds(result, WEEKLY)
    assert result.report.set_aside["group heading"] == 5


def test_when_the_item_column_holds_only_headings_then_no_flag_is_needed(tmp_path):
    text = grouped("Item,Date,Qty", "{},,", ",{0:%F},{1}", "Total {},,{}")
    assert_holds(read(save(tmp_path, text)), WEEKLY)


def test_when_each_group_has_its_own_header_then_the_line_above_names_it(tmp_path):
    path = save(tmp_path, grouped("", "{}\nDate,Qty", "{0:%F},{1}", ""))
    assert_holds(read(path, **as_typed(asked(path).answers[0])), WEEKLY)


PAGES = {
    "ruled": ("07.04.2024  Liste  {}\n{rule}\n|Artikel|Datum|Menge|ME|\n{rule}", "|{}|{}|{}|ST|"),
    "plain": ("\fVentes;;Page {}\nImprimé par Léa\nArticle;Date;Qté", "{};{};{}"),
    "dated": ("Sales,2024-04-07,{}\nItem,Date,Qty", "{},{},{}"),
    "footer": ("Confidential\n\nSheet {} of many\nItem,Date,Qty", "{},{},{}"),
}


@pytest.mark.parametrize("kind", PAGES)
def test_when_a_list_is_printed_in_pages_then_their_titles_are_no_rows(tmp_path, kind):
    top, line = PAGES[kind]
    lines = []
    for number, row in enumerate(ROWS):
        lines += [top.format(number // 12 + 1, rule="-" * 30)] * (number % 12 == 0)
        lines.append(line.format(*row))
    assert_holds(read(save(tmp_path, "\n".join(lines)), quality__max_reject_share=0), WEEKLY)


def test_when_a_wide_sheet_is_in_pages_then_their_titles_are_no_items(tmp_path):
    def page(number, rows):
        return [["Absatz je Woche"], [f"Seite {number}"], ["Artikel", *HEADINGS], *pivot(*rows)]

    assert_holds(read(workbook(tmp_path, Liste=page(1, A) + page(2, B + C))), WEEKLY)


@pytest.mark.parametrize("mark", ["*", "**", ""])
def test_when_totals_are_given_for_each_unit_then_all_are_set_aside(tmp_path, mark):
    frame, lines = FRAME.assign(unit=np.where(FRAME["item"] < "B", "KG", "PC")), []
    for _, rows in frame.groupby(frame["date"].dt.month):
        lines += as_text(rows, header=False).splitlines()
        lines += [
            f"{mark},,{n:g},{unit}" for unit, n in rows.groupby("unit")["quantity"].sum().items()
        ]
    result = read(save(tmp_path, "\n".join(["Material,Date,Quantity,Unit", *lines])))
    assert_holds(result, WEEKLY)
    assert result.report.set_aside == {"total row": 4}


def two_rows(folder, years, parts, labels=(None, "Artikel")):
    rows = [[labels[0], *years], [labels[1], *parts]]
    sales = [[code, *range(start, start + len(parts))] for code, start in (("A", 1), ("B", 30))]
    return workbook(folder, Plan=[["Absatz"], [], *rows, *sales])


@pytest.mark.parametrize("form", ["KW {}", "S{:02}", "Semana {}", "{}"])
@pytest.mark.parametrize("labels", [(None, "Artikel"), ("Artikel", None)])
@pytest.mark.parametrize(
    "years",
    [[2020, None, None, 2021, None, None], [2020] * 2 + [2021] * 4, [2020] * 4 + [2021] * 2],
)
def test_when_years_stand_above_week_numbers_then_they_are_iso_weeks(tmp_path, form, labels, years):
    panel = read(two_rows(tmp_path, years, map_weeks(form), labels)).panel
    assert (str(panel.calendar.start), panel.values[0].tolist()) == ("2020-12-14", [*range(1, 7)])


def map_weeks(form):
    return [form.format(week) for week in (51, 52, 53, 1, 2, 3)]


MONTHS = "Okt Nov Dez Jan Feb Mär Apr Mai Jun Jul Aug Sep".split()  # noqa: SIM905


@pytest.mark.parametrize(
    ("years", "months", "ending"),
    [
        ([2023, *[None] * 11, 2024], MONTHS + MONTHS[:5], "2022-10-01"),
        (["GJ 23"] * 2 + ["GJ 24"] * 2, MONTHS[-2:] + MONTHS[:2], "2023-08-01"),
        (["FY2023", None, None], MONTHS[:3], "2022-10-01"),
        ([2023] * 6, [10, 11, 12, 1, 2, 3], "2022-10-01"),
    ],
)
def test_when_years_are_fiscal_then_it_asks_what_they_are_called_after(
    tmp_path, years, months, ending
):
    path = two_rows(tmp_path, years, months)
    panels = [read(path, **as_typed(answer)).panel for answer in asked(path).answers]
    assert str(panels[0].calendar.start) == ending
    assert panels[1].calendar.start.year == panels[0].calendar.start.year + 1
    assert panels[0].values[0].tolist() == [*range(1, len(months) + 1)]


def test_when_a_fiscal_year_names_both_years_then_nothing_is_asked(tmp_path):
    panel = read(two_rows(tmp_path, ["2022/23", *[None] * 11, "2023/24"], MONTHS * 2)).panel
    assert (str(panel.calendar.start), panel.n_periods) == ("2022-10-01", 24)


def test_when_a_column_of_years_turns_in_october_then_it_is_fiscal(tmp_path):
    lines = [f"A,{2023 + row // 12},{MONTHS[row % 12]},{row}" for row in range(18)]
    path = save(tmp_path, "\n".join(["Artikel,Jahr,Monat,Menge", *lines]))
    panel = read(path, **as_typed(asked(path).answers[0])).panel
    assert (str(panel.calendar.start), panel.values[0].tolist()) == ("2022-10-01", [*range(18)])


@pytest.mark.parametrize(
    ("form", "first", "period", "last"),
    [
        ("d_{}", 1, "day", "2024-01-05"),
        ("Semaine {}", 7, "week", "2024-01-29"),
        ("M{:02}", 1, "month", "2024-05-01"),
        ("{}", 0, "week", "2024-01-29"),
        ("P{}", 1, "week", "2024-01-29"),
    ],
)
def test_when_periods_are_numbered_then_the_first_needs_a_date(tmp_path, form, first, period, last):
    frame = WEEKLY.set_axis([form.format(first + step) for step in range(5)], axis=1)
    long = frame.rename_axis(columns="period").stack().rename("units")[::-1]
    for text in (frame.assign(MAX=9).to_csv(), long.to_csv()):
        path = save(tmp_path, text)
        assert "--set data.first_period=YYYY-MM-DD" in str(asked(path))
        panel = read(path, first_period="2024-01-01", period=period).panel
        assert (str(panel.dates[-1].date()), panel.values.tolist()) == (
            last,
            WEEKLY.values.tolist(),
        )


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("2021;2022;2023;2024", "years"),
        ("FY2021;FY2022;a;b", "years"),
        ("Q1 24;Q2 24;x;y", "quarters"),
    ],
)
def test_when_headings_are_years_or_quarters_then_the_message_says_so(tmp_path, header, kind):
    with pytest.raises(InputError, match=f"has {kind} as its headings"):
        read(save(tmp_path, f"Artículo;{header}\nA;1;2;3;4\nB;5;1;7;8\n"))


def test_when_a_sheet_is_copied_then_it_counts_once(tmp_path):
    header, extra = [["item", "date", "qty"]], [["A-1", "2024-03-04", 0]]
    early, late = header + ROWS[:70], header + ROWS[70:]
    result = read(workbook(tmp_path, March=early, April=late, Kopie=late))
    assert_holds(result, WEEKLY)
    assert noticed(result, "'Kopie'")
    for copy in (late[:40], late[:1] + late[:1:-1] + extra):
        path = workbook(tmp_path, March=early, Kopie=copy, April=late)
        assert_holds(read(path, **as_typed(asked(path).answers[0])), WEEKLY)


@pytest.mark.parametrize("moved", [rb'(?<=<row r=")1(?=")', rb'(?<= r=")[A-Z]*\d+(?=")'])
def test_when_a_workbook_counts_rows_from_zero_then_it_is_read(tmp_path, moved):
    def earlier(found):
        return re.sub(rb"\d+", lambda number: b"%d" % (int(number[0]) - 1), found[0])

    sound = workbook(tmp_path, Data=[["item", "date", "qty"], *ROWS])
    with zipfile.ZipFile(sound) as source, zipfile.ZipFile(tmp_path / "erp.xlsx", "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, re.sub(moved, earlier, content) if "sheet1" in name else content)
    assert_holds(read(tmp_path / "erp.xlsx"), WEEKLY)


@pytest.mark.parametrize(
    ("code", "page"),
    [
        ("Vis\xa0à\xa0bois «\xa0fine\xa0»", "cp1252"),
        ("Haken „Klassik“ \u2013 10\xa0€", "cp1252"),
        ("Baker\u2019s twine™\xa0\xa0\xa0½ in…", "cp1252"),
        ("Käse Öl", "cp850"),
        ("Azúcar camión", "cp850"),
        ("Café", "cp850"),
        ("Piña café", "mac_roman"),
    ],
)
def test_when_cp1252_gives_ordinary_text_then_it_is_preferred(tmp_path, code, page):
    path = save(tmp_path, as_text(ledger(1, codes=[code])).encode(page))
    assert list(read(path).panel.codes) == [code.replace("\xa0", " ")]
