"""`shelfcast init`, in a script and on a terminal."""

import os
import pty
import subprocess
import sys

import pytest
import yaml
from shop import Shop

from ledgers import as_text, assert_holds, ledger, save, weekly
from shelfcast.ingest import ingest
from shelfcast.settings import load_settings

FRAME = ledger(6, "2024-01-01", ("007", "B: 2"))
GERMAN = as_text(
    FRAME.assign(quantity=FRAME["quantity"] + 0.5, Kunde="Ames", Preis=3),
    date=lambda day: f"{day:%d.%m.%Y}",
    number=lambda value: str(value).replace(".", ","),
    sep=";",
).replace("item;date;quantity", "Artikel;Belegdatum;Absatz #1 Menge")


def reread(folder):
    sales = {"data.sales": str(folder / "sales.csv")}
    return ingest(load_settings(folder / "params.yaml", sales))


def test_when_a_file_is_clear_then_its_reading_is_shown_and_fixed(tmp_path):
    save(tmp_path, GERMAN)
    result = Shop(tmp_path).command("init", "sales.csv", "--horizon", "4", "--jobs", "1")
    shown = " ".join(result.out.split())
    assert result.code == 0
    assert "Artikel item '007', 'B: 2'" in shown
    assert "Kunde ignored 'Ames'" in shown
    assert f"007 2024-01-01 {weekly(FRAME).iloc[0, 0] + 3.5}" in shown
    assert yaml.safe_load((tmp_path / "params.yaml").read_text()) == {
        "period": "week",
        "horizon": 4,
        "jobs": 1,
        "data": {
            "sales": ["sales.csv"],
            "layout": "long",
            "item_column": ["Artikel"],
            "date_column": "Belegdatum",
            "quantity_column": "Absatz #1 Menge",
            "date_order": "day_first",
            "decimal": "comma",
        },
    }
    assert sorted(path.name for path in tmp_path.iterdir()) == ["params.yaml", "sales.csv"]
    save(tmp_path, GERMAN.replace("Kunde;Preis", "SKU;Qty"))
    assert_holds(reread(tmp_path), weekly(FRAME) + 3.5)


@pytest.mark.parametrize(
    "text",
    [
        weekly(FRAME).to_csv(),
        weekly(FRAME).T.assign(Year=2024).to_csv(),
        "Year,Month,Sales\n2024,1,5\n2024,2,6\n2024,3,9\n",
    ],
)
def test_when_any_layout_is_fixed_then_it_is_read_as_it_was_detected(tmp_path, text):
    detected = ingest(load_settings(overrides={"data.sales": str(save(tmp_path, text))}))
    assert Shop(tmp_path).command("init", "sales.csv", "--jobs", "1").code == 0
    assert reread(tmp_path).panel.fingerprint == detected.panel.fingerprint


def test_when_there_is_a_question_and_no_terminal_then_it_exits_with_it(tmp_path):
    save(tmp_path, as_text(FRAME.assign(quantity=-FRAME["quantity"])))
    result = Shop(tmp_path).command("init", "sales.csv", "--jobs", "1")
    assert (result.code, "--set data.negate=true" in result.err) == (2, True)
    assert not (tmp_path / "params.yaml").exists()


def test_when_the_file_exists_then_only_force_rewrites_it_and_keeps_its_settings(tmp_path):
    save(tmp_path, GERMAN)
    mine = save(tmp_path, "# mine\npreset: fast\nsearch: {trials: 2}\njobs: 1\n", "params.yaml")
    before, shop = mine.read_text(), Shop(tmp_path)
    assert (shop.command("init", "sales.csv").code, mine.read_text()) == (2, before)
    assert shop.command("init", "sales.csv", "--force").code == 0
    kept = yaml.safe_load(mine.read_text())
    assert (kept["preset"], kept["search"], "models" in kept) == ("fast", {"trials": 2}, False)


def test_when_there_is_a_terminal_then_the_answers_are_asked_for_and_written(tmp_path):
    table = weekly(FRAME).set_axis([f"W{number}" for number in range(6)], axis=1)
    table.loc["C"] = range(6)
    table.insert(0, "Status", ["sold", "sold", "Void"])
    save(tmp_path, table.to_csv())
    save(tmp_path, "jobs: 1\n", "params.yaml")
    ours, theirs = pty.openpty()
    os.write(ours, b"soon\n2024-01-01\n7\n1\ny\n")
    command = [sys.executable, "-m", "shelfcast", "init", "sales.csv"]
    with os.fdopen(ours), os.fdopen(theirs):
        subprocess.run(command, cwd=tmp_path, stdin=theirs, stdout=theirs, check=True, timeout=120)
    assert_holds(reread(tmp_path), weekly(FRAME))
