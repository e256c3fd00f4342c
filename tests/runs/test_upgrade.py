"""A workspace that a release wrote, with that release's own code, opens in this one."""

import io
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from shop import Shop, assignments, ledger, read_forecast

import shelfcast
from shelfcast.recipe import Recipe

pytestmark = pytest.mark.services

ITEMS = 24
# By commit, the models that its workspace is written with.
RELEASES = {
    "83686e85f3895580e03173cd197a2423c8be58e2": {
        "xgboost_tweedie",
        "gp",
        "arima+xgboost",
        "mlp",
        "ets",
    },
}


def export(shop, week):
    sales = ledger(week, items=ITEMS)
    number = sales["sku"].astype(int)
    weeks = (sales["day"] - sales["day"].min()).dt.days // 7
    offer = 1.0 * ((weeks + number) % 5 == 0)
    shop.export(
        sales.assign(
            units=sales["units"] * (1 + offer),
            offer=offer,
            category=np.where(number % 2, "odd", "even"),
            lead_time_days=14,
        )
    )
    days = pd.date_range(sales["day"].max(), periods=4, freq="7D")[1:]
    future = pd.DataFrame({"sku": sales["sku"].unique()}).merge(
        pd.Series(days, name="day"), "cross"
    )
    future.assign(offer=1.0 * (future.index % 4 == 0)).to_csv(
        shop.folder / "future.csv", index=False
    )
    return "--known", "offer", "--future", "future.csv"


def unpack(commit, folder):
    """The folder to put on the import path."""
    command = ["git", "archive", commit, "src/shelfcast", "flows"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"this checkout lacks the commit {commit}; fetch its whole history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    shutil.move(folder / "flows", folder / "src" / "shelfcast")
    return folder / "src"


@pytest.fixture(scope="module", params=RELEASES, ids=lambda commit: commit[:7])
def released(request, server, tmp_path_factory):
    code = unpack(request.param, tmp_path_factory.mktemp("release"))
    shop = Shop(tmp_path_factory.mktemp("released"), server.url)
    flags = [
        "--models",
        ",".join(sorted(RELEASES[request.param])),
        "--preset",
        "fast",
        "--jobs",
        "1",
    ]
    flags += assignments(select__strategy="best", select__best_scope="item")  # so that all are used
    with shop.process("run", "sales.csv", *flags, *export(shop, 1), PYTHONPATH=str(code)) as run:
        output = run.stdout.read()
        assert run.wait() == 0, output
    assert set(Recipe.read(shop.latest.recipe).segments_by_model()) == RELEASES[request.param]
    return shop


@pytest.fixture
def upgraded(released, tmp_path):
    shutil.copytree(released.folder, tmp_path / "shop")
    return Shop(tmp_path / "shop", released.prefect_url)


def test_when_an_old_champion_forecasts_then_it_gives_what_it_issued(upgraded):
    result = upgraded.command("forecast", "--output", "again.csv", "--jobs", "1")
    assert result.code == 0, result.err
    again, issued = read_forecast(upgraded.folder / "again.csv"), read_forecast(upgraded.published)
    pd.testing.assert_frame_equal(again, issued, rtol=1e-5)


def test_when_an_old_workspace_is_loaded_in_python_then_it_is_whole(upgraded, tmp_path):
    result = shelfcast.load(shelfcast.load(upgraded.workspace.root).save(tmp_path / "saved"))
    pd.testing.assert_frame_equal(result.forecast, read_forecast(upgraded.published), rtol=1e-5)
    assert len(result.totals) == len(result.plan()) == result.backtest["item"].nunique() == ITEMS
    assert "selected (best)" in repr(result)
    assert result.plot("0003").layout.title.text.startswith("0003")
    assert result.report(tmp_path / "r.html").read_bytes() == upgraded.latest.report.read_bytes()
    export(upgraded, 2)
    newer = result.predict(upgraded.folder / "sales.csv", future=upgraded.folder / "future.csv")
    assert newer["date"].min() == result.forecast["date"].min() + pd.Timedelta(weeks=1)


def test_when_an_old_run_is_planned_again_then_its_lead_times_are_still_converted_once(upgraded):
    result = upgraded.command("plan", "--output", "again.csv", "--set=plan.lead_time_unit=day")
    assert result.code == 0, result.err
    again, issued = (pd.read_csv(p) for p in (upgraded.folder / "again.csv", upgraded.latest.plan))
    assert set(again["lead_time"]) == {2}
    assert list(again.columns[: len(issued.columns)]) == list(issued.columns)
    sampled = ["order_up_to", "safety_stock"]  # from other sample paths than the release drew
    exact = issued.columns.drop(sampled)
    pd.testing.assert_frame_equal(again[exact], issued[exact], rtol=1e-5)
    np.testing.assert_allclose(again["order_up_to"], issued["order_up_to"], rtol=0.05, atol=1)


def test_when_the_next_week_runs_then_it_builds_on_the_old_run(upgraded):
    result = upgraded.run(*export(upgraded, 2))
    assert result.code == 0, result.err
    assert "gate.champion" in upgraded.version("challenger").tags
    assert len(pd.read_csv(upgraded.latest.realised))
    old, new = (state.source_hash for _, state in upgraded.workspace.finished())
    assert old != new
    assert upgraded.command("compare", "1", "2").code == 0
    assert (upgraded.command("promote", "1").code, upgraded.champion) == (0, 1)
