"""A weekly run reads the same way each week."""

import pytest

from ledgers import as_text, ledger, read, save, settings
from shelfcast.ingest import IngestReport
from shelfcast.quality.gate import measure

FRAME = ledger(8, "2024-01-01").rename(columns={"item": "Product"}).assign(cost=1)
FRAME["quantity"] += 0.5


def export(frame=FRAME, date="%d/%m/%Y", mark="."):
    return as_text(frame, lambda day: f"{day:{date}}", lambda n: str(n).replace(".", mark), sep=";")


def compared(folder, text, last=None, stored=None, **keys):
    before = read(save(folder, last or export()))
    now = read(save(folder, text), **keys)
    report = IngestReport(**before.report.model_dump(exclude=stored))
    today = now.report.last_day
    return measure(now.panel, now.report, settings(**keys), before.panel, today, report)[0]


WITH_SKU = export(FRAME.assign(SKU="X" + FRAME["Product"]))


@pytest.mark.parametrize(
    ("text", "change"),
    [
        (WITH_SKU, "item column was 'Product' and is now 'SKU'"),
        (export().replace("quantity;cost", "Sales;Units"), "was 'quantity' and is now 'Units'"),
        (export(date="%m/%d/%Y"), "date order was 'day_first' and is now 'month_first'"),
        (export(mark=","), "decimal mark was 'point' and is now 'comma'"),
    ],
    ids=["item", "quantity", "order", "mark"],
)
def test_when_detection_drifts_then_the_batch_stops_and_says_how(tmp_path, text, change):
    found = compared(tmp_path, text)
    assert (found.name, found.value, found.excuse) == ("changed_reading", 1, None)
    assert change in found.finding


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (export(FRAME.iloc[:, ::-1].assign(note="new")).replace("Product", "PRODUCT"), {}),
        (export(FRAME.round(), date="%F"), {}),
        (WITH_SKU, {"item_column": "SKU"}),
    ],
    ids=["rearranged", "nothing to detect", "decided"],
)
def test_when_the_reading_is_the_same_or_chosen_then_the_batch_passes(tmp_path, text, keys):
    assert compared(tmp_path, text, **keys).value == 0


def test_when_the_last_report_has_no_choices_then_its_words_stand_in(tmp_path):
    assert compared(tmp_path, export(), stored={"choices"}).value == 0
    assert compared(tmp_path, WITH_SKU, stored={"choices"}).value == 1


def test_when_the_sales_are_wholly_other_then_it_only_warns(tmp_path):
    assert compared(tmp_path, as_text(ledger(8, "2024-01-01", ["new"]))).excuse


@pytest.mark.parametrize(("first", "changes"), [("2024-01-01", 1), ("2024-01-08", 0)])
def test_when_an_export_drops_its_first_period_then_the_date_must_follow(tmp_path, first, changes):
    before, now = (f"sku,W{n},W{n + 1},W{n + 2},W{n + 3}\nA,1,2,3,4\n" for n in (0, 1))
    last = read(save(tmp_path, before), first_period="2024-01-01")
    new, chosen = read(save(tmp_path, now), first_period=first), settings(first_period=first)
    found = measure(new.panel, new.report, chosen, last.panel, new.report.last_day, last.report)
    assert found[0].value == changes
