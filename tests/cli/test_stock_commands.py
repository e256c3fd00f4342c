import webbrowser
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from finished_run import finished_run

from pipeline import as_ledger
from shelfcast.cli import main
from shelfcast.ingest import replay
from shelfcast.panel import read_panel
from shelfcast.runs.fingerprints import sources_hash
from shelfcast.runs.workspace import RunState
from shelfcast.settings.template import default_params
from shelfcast.util.files import read_json
from support import make_panel, mixed_panel


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A run at a service level of 90%, in the folder that the commands default to."""
    monkeypatch.chdir(tmp_path)
    panel = mixed_panel(4, 60)
    items = pd.DataFrame(
        {"lead_time": [2, 2, 6, 9999], "on_hand": [0, 10_000, 5, 5], "price": 2.0},
        index=pd.Index(["007", "=1+1", "NA", "x"], name="item"),
    )
    return finished_run(tmp_path, replace(panel, items=items), plan__service_level=0.9)[0]


def read(path):
    table = pd.read_csv(path, dtype={"item": str}, keep_default_na=False, na_values=[""])
    return table.set_index("item")


def test_when_the_cover_is_the_horizon_then_the_level_is_the_published_total(run):
    plan, totals = read(run.plan), read(run.totals)

    assert plan.loc["007", "order_up_to"] == totals.loc["007", "q0.9"]
    assert plan.loc["007", "order_value"] == 2 * totals.loc["007", "q0.9"]
    assert plan.loc["=1+1", "order_quantity"] == 0
    assert plan.loc["x", "assumed"] == "lead_time, on_order"


def test_when_a_lead_time_exceeds_the_horizon_then_the_models_forecast_far_enough(tmp_path):
    year = 10.0 * np.arange(1, 13)
    panel = make_panel([np.tile(year, 4)], "month", lead_time=[6])

    run, _ = finished_run(tmp_path, panel, models="last_year", horizon=2, repair__apply="never")

    assert read(run.plan)["expected_demand"].tolist() == [year[:7].sum()]
    assert len(read(run.forecast)) == 2


def test_when_the_column_names_its_unit_then_lead_times_are_not_converted_twice(tmp_path):
    panel = make_panel(np.ones((1, 20)), lead_time_days=[14])

    run, _ = finished_run(tmp_path, panel, plan__lead_time_unit="day")

    assert read(run.plan)["lead_time"].tolist() == [2]
    assert "in the unit that their column names" in read_json(run.plan_notes)["basis"][-1]


def test_when_a_key_has_parts_and_a_covariate_ends_then_every_command_copes(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    panel = make_panel(mixed_panel(2, 30).values)
    ledger = as_ledger(panel).assign(change="north", promo=np.arange(60) % 5 // 4)
    ahead = ledger[ledger["date"].isin(panel.dates[-3:])].drop(columns="quantity")
    ahead.assign(date=ahead["date"] + pd.Timedelta(weeks=3)).to_csv("future.csv", index=False)
    data = {"item_column": "change,item", "known": "promo", "future": "future.csv"}
    options = {f"data__{key}": value for key, value in data.items()}
    run, _ = finished_run(tmp_path, panel, ledger=ledger, plan__lead_time=5, **options)
    (tmp_path / "stock.csv").write_text("change,item,on_hand\nnorth,item1,3\n")

    assert main(["plan", "--items", "stock.csv"]) == 0
    assert main(["simulate", "--jobs", "1"]) == 0

    said = capsys.readouterr().out
    assert "further than promo is known" in said
    assert "promo took its recent median" in said
    assert read("workspace/plan.csv")["on_hand"].dropna().to_dict() == {"north_item1": 3}
    assert run.simulation.exists()


def test_when_todays_stock_is_given_then_orders_follow_it_under_the_runs_policy(run, capsys):
    pd.DataFrame({"SKU": ["007", "NA"], "On hand": [7, 0], "Pack size": [1, 500]}).to_csv(
        "stock.csv", index=False
    )

    assert main(["plan", "--items", "stock.csv"]) == 0

    before, now = read(run.plan), read("workspace/plan.csv")
    assert now["order_up_to"].equals(before["order_up_to"])
    assert now.loc["007", "order_quantity"] == before.loc["007", "order_quantity"] - 7
    assert now.loc["NA", "order_quantity"] == 500
    assert np.isnan(now.loc["x", "order_quantity"])
    assert "stock.csv lacks 2 items" in capsys.readouterr().out


def test_when_a_run_has_open_orders_then_it_keeps_them_until_newer_ones_are_given(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    orders = tmp_path / "orders.csv"
    orders.write_text("item,date,quantity\nitem0,2021-05-31,4\nitem1,2021-05-03,6\n")
    panel = make_panel(np.full((2, 20), 5), on_hand=0, on_order=99)
    run, settings = finished_run(tmp_path, panel, data__open_orders=str(orders))
    before = sources_hash(settings)

    def on_order(*flags):
        assert main(["plan", *flags]) == 0
        return read("workspace/plan.csv")["on_order"].tolist()

    orders.write_text("item,date,quantity\nitem1,2021-05-24,1\n")
    (tmp_path / "stock.csv").write_text("item,on_hand,on_order\nitem0,0,2\nitem1,0,3\n")

    assert read(run.plan)["needs_review"].fillna("").tolist() == ["", "overdue order"]
    assert sources_hash(settings) != before
    assert "2021-05-31" in Path(replay(settings, run.inputs).data.open_orders).read_text()
    assert on_order() == [4, 6]
    assert on_order("--open-orders", "orders.csv") == [0, 1]
    assert on_order("--items", "stock.csv") == [2, 3]
    assert on_order("--items", "stock.csv", "--open-orders", "orders.csv") == [0, 1]


def test_when_a_stock_or_order_file_is_bad_then_the_row_is_named_and_the_last_plan_stays(
    run, tmp_path, capsys
):
    assert main(["plan"]) == 0
    last = (tmp_path / "workspace/plan.csv").read_bytes()
    (tmp_path / "stock.csv").write_text("item,on_hand\n007,3\nx,lots\n")
    (tmp_path / "orders.csv").write_text("item,date,quantity\nx,2022-03-01,-4\n")

    assert main(["plan", "--items", "stock.csv"]) == 2
    assert main(["plan", "--open-orders", "orders.csv"]) == 2

    said = capsys.readouterr().err
    assert "stock.csv, line 3: 'on_hand' is 'lots'. Write a number there." in said
    assert "orders.csv, line 2: 'quantity' is '-4'. Write 0 or more there." in said
    assert (tmp_path / "workspace/plan.csv").read_bytes() == last


def test_when_a_run_has_alerts_and_suppliers_then_the_workbook_has_their_sheets(run, tmp_path):
    run.alerts.write_text(
        "item,kind,date\n007,sudden stop,2022-01-03\nNA,suspect value,2022-01-03\n"
    )
    (tmp_path / "stock.csv").write_text("item,Supplier\n007,=cmd()\nNA,=cmd()\nx,0042\n")

    assert main(["plan", "--items", "stock.csv", "--output", "plan.xlsx"]) == 0

    book = openpyxl.load_workbook("plan.xlsx")
    assert {cell.value for cell in book["To review"]["A"][1:]} == {"007", "NA"}
    suppliers = {cell.value: cell.data_type for cell in book["Suppliers"]["A"][1:]}
    assert suppliers == {"=cmd()": "s", "0042": "s"}
    assert book["Excess and dead"]["A2"].value == "=1+1"


def test_when_params_change_the_policy_then_it_applies_and_their_output_is_spared(run, tmp_path):
    (tmp_path / "params.yaml").write_text("output: mine.csv\nplan: {service_level: 0.99}\n")

    assert main(["plan"]) == 0

    assert set(read("workspace/plan.csv")["service_level"]) == {0.99}
    assert not (tmp_path / "mine.csv").exists()


def test_when_params_hold_the_default_then_it_wins_if_the_user_wrote_it(run, tmp_path):
    def level(params, run_took_it_from=None):
        (tmp_path / "params.yaml").write_text(params)
        with RunState.editing(run) as state:
            state.choices = {str(tmp_path / str(run_took_it_from)): ["plan.service_level"]}
        assert main(["plan"]) == 0
        return read("workspace/plan.csv")["service_level"]["007"]

    assert level("plan: {service_level: 0.95}") == 0.95
    assert level("plan: {replay: {periods: 5}}") == 0.9
    assert level(default_params()) == 0.9
    assert level(default_params(), run_took_it_from="other.yaml") == 0.9
    assert level(default_params(), run_took_it_from="params.yaml") == 0.95


def test_when_a_workbook_is_asked_for_then_it_has_orders_and_notes_and_text_stays_text(run):
    assert main(["plan", "--output", "plan.xlsx"]) == 0

    book = openpyxl.load_workbook("plan.xlsx")
    codes = {cell.value: cell.data_type for cell in book["Plan"]["A"][1:]}
    assert codes == dict.fromkeys(["007", "=1+1", "NA", "x"], "s")
    assert {cell.value for cell in book["To order"]["A"][1:]} == {"007", "NA", "x"}
    assert "Lead times were read as weeks." in [cell.value for cell in book["Notes"]["A"]]


def test_when_the_latest_run_is_simulated_then_its_report_shows_the_result(run, capsys):
    assert "Service against stock" not in run.report.read_text()

    costs = ["--set", "plan.shortage_cost=9", "--set", "plan.holding_cost=1"]

    assert main(["simulate", "--jobs", "1", "--set", "plan.replay.periods=8", *costs]) == 0

    said, planned = (
        capsys.readouterr().out,
        pd.read_csv("workspace/simulation.csv").query("planned"),
    )
    assert "plan 90.0%" in said
    assert set(planned["policy"]) == {"shelfcast", "incumbent", "textbook", "cover"}
    assert all(
        f"{cost:,.0f}" in said for cost in planned["holding_cost"] + planned["shortage_cost"]
    )
    assert "Service against stock" in (run.workspace / "report.html").read_text()


def test_when_other_sales_are_simulated_then_the_report_is_left_alone(run):
    as_ledger(mixed_panel(3, 20, seed=5)).to_csv("other.csv", index=False)

    assert main(["simulate", "other.csv", "--preset", "fast", "--models", "mean", "--jobs=1"]) == 0

    assert not run.simulation.exists()


def test_when_the_report_is_asked_for_then_it_is_opened_or_copied(run, monkeypatch, tmp_path):
    opened = []
    monkeypatch.setattr(webbrowser, "open", opened.append)

    assert main(["report"]) == 0
    assert main(["report", "1", "--output", "copy.html"]) == 0

    assert opened == [run.report.resolve().as_uri()]
    assert (tmp_path / "copy.html").read_bytes() == run.report.read_bytes()


@pytest.mark.parametrize("command", ["plan", "report"])
def test_when_there_is_no_run_then_the_command_says_how_to_start(command, tmp_path, capsys):
    assert main([command, "--workspace", str(tmp_path)]) == 2
    assert "shelfcast run" in capsys.readouterr().err


def test_when_lead_time_and_price_changed_then_models_see_the_first_and_the_plan_the_latest(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    panel = make_panel(np.ones((1, 20)))
    ledger = as_ledger(panel).assign(lead_time=[1] * 15 + [2] * 5, price=[4] * 19 + [5], on_order=3)
    run, _ = finished_run(tmp_path, panel, ledger=ledger)

    assert read_panel(run.panel).attributes.to_dict("list") == {"price": [4], "lead_time": [1]}
    assert read(run.plan)[["price", "lead_time"]].to_numpy().tolist() == [[5, 2]]

    (tmp_path / "stock.csv").write_text("item,on_hand\nitem0,3\n")
    assert main(["plan", "--items", "stock.csv"]) == 0
    assert "goods delivered since count twice" in capsys.readouterr().out
