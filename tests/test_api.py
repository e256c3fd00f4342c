import os
import subprocess
import sys

import pandas as pd
import pytest

import shelfcast
from pipeline import CHEAP, as_ledger
from shelfcast.cli import main
from shelfcast.models import roster
from shelfcast.settings import load_settings
from support import mixed_panel


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_when_called_from_python_then_it_forecasts_and_leaves_no_files(tmp_path):
    ledger = as_ledger(mixed_panel(8, 30, "month")).rename(columns={"item": "thing"})
    table = shelfcast.forecast(
        ledger,
        horizon=2,
        period="month",
        models=CHEAP,
        item_column="thing",
        jobs=1,
        params={"quantiles": [0.5, 0.999]},
    )
    assert list(table.columns) == ["item", "date", "mean", "q0.5", "q0.999", "demand_type", "model"]
    assert table["date"].unique().tolist() == [
        pd.Timestamp("2018-07-01"),
        pd.Timestamp("2018-08-01"),
    ]
    assert len(table) == 16
    assert isinstance(table.attrs["notices"], list)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"presset": "fast"}, "Did you mean 'preset'"),
        ({"models": "crostn"}, "Did you mean 'croston'"),
    ],
)
def test_when_a_keyword_is_wrong_then_the_nearest_is_suggested(keywords, message):
    with pytest.raises(shelfcast.InputError, match=message):
        shelfcast.forecast(as_ledger(mixed_panel(2, 10)), **keywords)


def test_when_models_are_listed_then_each_line_starts_with_a_name(capsys):
    assert main(["models"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == roster.names(load_settings())


def test_when_preparing_then_the_output_has_raw_and_repaired_sales(tmp_path, capsys):
    ledger = as_ledger(mixed_panel(4, 40))
    ledger.to_csv("sales.csv", index=False)
    assert main(["prepare", "sales.csv", "--output", "out.parquet", "--jobs", "1"]) == 0
    prepared = pd.read_parquet("out.parquet")
    assert list(prepared.columns) == ["item", "date", "quantity", "repaired"]
    assert (
        prepared["quantity"].tolist()
        == ledger["quantity"].tolist()
        != prepared["repaired"].tolist()
    )
    assert prepared["repaired"].sum() == pytest.approx(ledger["quantity"].sum())
    assert "Read 160 rows, used 160: 4 items x 40 weeks" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["prepare", "absent.csv"], "absent.csv"),
        (["prepare", "--horizon", "soon"], "horizon: Input should be a valid integer"),
        (["prepare", "--set", "horizon"], "key.path=value"),
        (["prepare", "--output", "out.doc"], ".xlsx"),
        (["models", "--params", "absent.yaml"], "absent.yaml"),
    ],
)
def test_when_usage_is_wrong_then_the_exit_code_is_two_with_the_cause(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def test_when_asking_for_help_then_no_slow_library_is_imported():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "shelfcast", "run", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--item-column" in shown.stdout
    assert not [name for name in ("numpy", "pandas", "pydantic", "prefect") if name in shown.stderr]


def test_when_rows_are_monthly_then_only_a_chosen_week_is_refused(tmp_path, capsys):
    as_ledger(mixed_panel(4, 30, "month")).to_csv("sales.csv", index=False)
    (tmp_path / "params.yaml").write_text("period: week\njobs: 1\noutput: published.csv\n")
    assert main(["prepare", "sales.csv"]) == 0
    assert not (tmp_path / "published.csv").exists()
    assert "4 items x 30 months" in capsys.readouterr().out
    assert main(["prepare", "sales.csv", "--period", "week"]) == 2


def test_when_the_terminal_is_ascii_then_other_letters_do_not_stop_the_summary():
    as_ledger(mixed_panel(2, 10)).rename(columns={"item": "Référence"}).to_csv("s.csv", index=False)
    command = [sys.executable, "-m", "shelfcast", "prepare", "s.csv", "--item-column", "Référence"]
    shown = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"R\xe9f\xe9rence" in shown
