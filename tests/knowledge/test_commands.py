import pandas as pd
import pytest
from shop import Shop, ledger, read_forecast


@pytest.mark.xdist_group("flow")
def test_when_a_planner_adds_what_they_know_then_every_command_carries_it(server, tmp_path):
    import mlflow.pyfunc

    shop = Shop(tmp_path, server.url)
    weeks = pd.date_range(ledger(1)["day"].max(), periods=4, freq="7D").strftime("%Y-%m-%d")
    master = pd.DataFrame({"sku": ledger(1)["sku"].unique(), "category": list("ab" * 6)})
    master.loc[12] = "new", "a"
    master["replaced_by"], master["like"] = pd.Series({0: "0002"}), pd.Series({12: "0004"})
    master.assign(on_hand=0).to_csv(tmp_path / "items.csv", index=False)
    for name, quantity in (("won", 900), ("later", 5000)):
        (tmp_path / f"{name}.csv").write_text(f"item,date,quantity\n0007,{weeks[2]},{quantity}\n")
    known = ("--items", "items.csv", "--overrides", "won.csv", "--level", "category")

    for week in (1, 2):  # a contest, and a routine run
        shop.export(ledger(week))
        assert shop.run(*known).code == 0
        table = read_forecast(shop.published).set_index(["item", "date"])
        assert table.loc[("0007", weeks[2]), "mean"] == 900
        assert {"0000", "new"} & set(table.index.unique("item")) == {"new"}
        levels = pd.read_csv(shop.published.with_name("levels.csv"), parse_dates=["date"])
        sums = [each.groupby("date")["mean"].sum() for each in (levels, table)]
        pd.testing.assert_series_equal(*sums)

    model = mlflow.pyfunc.load_model(shop.version().source)
    pd.testing.assert_frame_equal(model.predict(pd.DataFrame(), {"levels": True}), levels)
    logged = shop.mlflow.get_run(shop.version().run_id).data.metrics
    assert 0 < logged["level/category/rmsse"] < 10
    assert shop.command("reproduce", 2).code == 0

    assert shop.command("forecast", "--overrides", "later.csv", "--output", "f.csv").code == 0
    assert pd.read_csv(tmp_path / "f.csv")["mean"].max() == 5000
    assert pd.read_csv(tmp_path / "levels_f.csv")["mean"].max() > 5000
    assert shop.command("plan", "--overrides", "later.csv", "--output", "p.csv").code == 0
    line = pd.read_csv(tmp_path / "p.csv", dtype={"item": str}).set_index("item").loc["0007"]
    assert line["order_quantity"] > 5000 > 900 > line["model_demand"]
