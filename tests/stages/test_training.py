import numpy as np
import pandas as pd
import pytest

from flawed_models import Broken, Costly, RaisesOnOne, Scaled, custom
from pipeline import settings_with, train
from shelfcast import InputError
from shelfcast.errors import ShelfcastError
from shelfcast.prediction import Prediction
from shelfcast.recipe import Recipe
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.notices import training_notices
from shelfcast.runs.results import forecast_table, read_table
from shelfcast.serving.forecaster import Forecaster
from shelfcast.util.files import read_json
from support import awkward_panel, make_panel, mixed_panel

QUANTILES = ["q0.1", "q0.25", "q0.5", "q0.75", "q0.9", "q0.95", "q0.99"]
STANDARD = settings_with(preset="standard", models=None, search__models="tsb", gate__tolerance=10)


@pytest.fixture(scope="module")
def standard(tmp_path_factory):
    return train(awkward_panel(), tmp_path_factory.mktemp("standard"), STANDARD)


def assert_sound(table, panel, horizon=3):
    assert list(table.columns[:12]) == ["item", "date", "mean", *QUANTILES, "demand_type", "model"]
    assert table["item"].tolist() == list(panel.codes.repeat(horizon))
    assert table["date"].tolist() == list(panel.future_dates(horizon)) * panel.n_items
    numbers = table[["mean", *QUANTILES]].to_numpy()
    assert np.isfinite(numbers).all()
    assert (numbers >= 0).all()
    assert (np.diff(numbers[:, 1:]) >= 0).all()


@pytest.mark.xdist_group("standard")
class TestTheStandardPreset:
    def test_when_items_are_awkward_then_each_gets_a_sensible_forecast(self, standard):
        table = forecast_table(standard, STANDARD)
        assert_sound(table, awkward_panel())
        mean = table.groupby("item")["mean"].mean()
        assert mean["all_zero"] < 0.1
        assert mean["discontinued"] < 1
        assert set(table.query("item == 'discontinued'")["model"]) == {"dormant"}
        assert mean["constant"] == pytest.approx(7, rel=0.15)
        assert mean["fractional"] == pytest.approx(0.02, rel=0.6)
        assert mean["billions"] == pytest.approx(2e10, rel=0.3)
        assert mean[["gaps", "out_of_stock_now", "late_launch"]].between(12, 28).all()
        assert mean[["one_observation", "three_periods"]].between(1, 9).all()
        assert not [notice for notice in training_notices(standard) if "skipped" in notice]

    def test_when_the_fit_is_loaded_then_it_gives_the_forecast_that_was_issued(self, standard):
        loaded = Forecaster.load(standard.forecaster).predict().table(STANDARD.quantiles)
        pd.testing.assert_frame_equal(loaded, forecast_table(standard, STANDARD), rtol=1e-5)

    def test_when_the_fit_meets_new_items_and_another_horizon_then_it_forecasts_them(
        self, standard
    ):
        panel = mixed_panel(12, 125, seed=5)
        prediction = Forecaster.load(standard.forecaster).predict(panel, horizon=5)
        assert_sound(prediction.table(STANDARD.quantiles), panel, horizon=5)
        assert prediction.notices == ()
        with pytest.raises(InputError, match="by week, not by month"):
            Forecaster.load(standard.forecaster).predict(mixed_panel(period="month"))

    def test_when_a_run_ends_then_the_reviewers_tables_agree_with_each_other(self, standard):
        board = read_table(standard, "leaderboard").set_index("model")
        assert set(board.index) | {"pattern"} == {*STANDARD.models, "selected", "incumbent"}
        assert board.loc["incumbent", "gain"] == 0
        gain = 100 * (1 - board.loc["selected", "rmsse"] / board.loc["incumbent", "rmsse"])
        assert read_json(standard.metrics)["gain"] == pytest.approx(gain, abs=0.01)
        assert board["wins"].sum() == pytest.approx(
            board.loc["selected", "items"] - board.loc["selected", "rmsse_left_out"], abs=0.01
        )
        by_type = (
            read_table(standard, "by_demand_type")
            .groupby("model")[["items", "seconds"]]
            .sum(min_count=1)
        )
        pd.testing.assert_frame_equal(
            by_type, board.loc[by_type.index, ["items", "seconds"]], rtol=1e-3, check_dtype=False
        )

        steps = read_table(standard, "error_by_step").query("model == 'selected'")
        assert np.sqrt((steps["error"] ** 2).mean()) == pytest.approx(
            board.loc["selected", "rmsse"], rel=0.01
        )
        strategies = read_table(standard, "strategies").set_index("strategy")
        assert strategies.loc["blend", "audit"] == pytest.approx(board.loc["selected", "rmsse"])
        (hindsight,) = strategies.loc[~strategies["attainable"], "audit"]
        assert hindsight < strategies.loc["best per item", "audit"]
        assert read_table(standard, "ranking")["critical_difference"].gt(0).all()
        traits = set(read_table(standard, "winning_hyperparameters")["trait"])
        assert traits == {"demand_type", "stationary", "autocorrelated"}


@pytest.mark.parametrize(
    "values", [[[5]], [[5, 7]], [[0, 0, 0]], [[3, 0, 5], [np.nan] * 3], [[np.nan, np.nan, 2]]]
)
@pytest.mark.parametrize("strategy", ["blend", "auto"])
def test_when_the_whole_history_is_tiny_then_there_is_still_a_forecast(tmp_path, values, strategy):
    settings, panel = (
        settings_with(select__strategy=strategy, search={"trials": 1, "models": "tsb"}),
        make_panel(values),
    )
    run = train(panel, tmp_path, settings)
    assert_sound(forecast_table(run, settings), panel)
    assert any("window" in notice or "too little" in notice for notice in training_notices(run))


def test_when_a_model_fails_on_an_item_then_the_forecast_says_fallback(tmp_path):
    flawed = custom(raises=RaisesOnOne, broken=Broken)
    settings = settings_with(models=list(flawed), custom_models=flawed, gate__tolerance=10)
    run = train(mixed_panel(3, 40), tmp_path, settings)
    for prediction in (Prediction.read(run.prediction), Forecaster.load(run.forecaster).predict()):
        assert prediction.items["model"].tolist() == ["raises", "fallback", "raises"]
    assert "broken was skipped: failed: RuntimeError: no licence" in training_notices(run)
    assert "raises fell back to a recent mean for 1 of 3 items." in training_notices(run)


def test_when_no_model_can_run_then_the_error_gives_their_reasons(tmp_path):
    settings = settings_with(models="broken", custom_models=custom(broken=Broken))
    with pytest.raises(ShelfcastError, match="broken: failed: RuntimeError: no licence"):
        train(mixed_panel(3, 40), tmp_path, settings)


def test_when_policies_are_set_then_class_c_is_skipped_and_poor_items_are_flagged(tmp_path):
    panel = mixed_panel(12, 60)
    settings = settings_with(
        policy={"class_c": "skip", "error_limit": 1.0},
        select__metric="mae",
        quantiles=[0.8],
        totals=[1, 3],
    )
    run = train(panel, tmp_path, settings)
    table, tags = forecast_table(run, settings), pd.read_parquet(run.tags)
    assert set(table["item"]) == set(tags.index[tags["abc_class"] != "C"]) != set(tags.index)
    flagged = table.groupby("demand_type")["untrusted"].any()
    assert flagged.any()
    assert not flagged["smooth"]
    notices = " ".join(training_notices(run))
    assert "Class C is skipped" in notices
    assert "mae rewards forecasting zero" in notices
    totals = pd.read_csv(run.totals).query("periods == 3").set_index("item")
    np.testing.assert_allclose(
        totals["mean"], table.groupby("item")["mean"].sum()[totals.index], rtol=1e-5
    )
    assert totals["q0.8"].sum() != table["q0.8"].sum()


def test_when_the_challenger_is_worse_then_the_better_of_incumbent_and_champion_forecasts(tmp_path):
    panel = mixed_panel(40, 60)
    bad = settings_with(
        models="scaled",
        custom_models=custom(scaled=Scaled),
        hyperparameters={"scaled": {"factor": 4}},
    )
    first = train(panel, tmp_path / "first", bad)
    assert read_json(first.verdict)["winner"] == "incumbent"
    assert set(forecast_table(first, bad)["model"]) == {"last_year"}

    good = train(panel.until(59), tmp_path / "good", settings_with())
    assert read_json(good.verdict)["winner"] == "challenger"
    Recipe.read(good.recipe).write(RunFolder(tmp_path / "second", tmp_path).champion_recipe)
    second = train(panel, tmp_path / "second", bad)
    assert read_json(second.verdict)["winner"] == "champion"
    assert Recipe.read(second.recipe) == Recipe.read(good.recipe)
    assert_sound(forecast_table(second, bad), panel)


def test_when_skipping_class_c_leaves_nothing_then_the_error_names_the_setting(tmp_path):
    panel = make_panel(np.ones((2, 20)), abc_class="C")
    with pytest.raises(InputError, match=r"policy\.class_c is skip"):
        train(panel, tmp_path, settings_with(policy__class_c="skip"))


def test_when_the_champion_saw_the_audit_window_then_its_item_choices_do_not_count(tmp_path):
    panel, settings = (
        mixed_panel(40, 60),
        settings_with(select={"strategy": "best", "best_scope": "item"}),
    )
    champion = Recipe.read(train(panel, tmp_path / "first", settings, last="select").challenger)
    audit_origin, end = panel.dates[57].date(), panel.future_dates(1)[0].date()
    assert champion.as_at(end) == champion
    assert champion.as_at(audit_origin) == champion.audited
    assert champion.audited.selection.winners
    assert not champion.as_at(panel.dates[50].date()).selection.winners

    champion.write(RunFolder(tmp_path / "earlier", tmp_path).champion_recipe)
    earlier = train(panel.until(54), tmp_path / "earlier", settings, last="fit")
    assert "which favours it" in " ".join(training_notices(earlier))


def test_when_each_item_picks_its_model_then_its_quantiles_are_still_calibrated(tmp_path):
    panel = make_panel(np.random.default_rng(0).gamma(20, 5, (500, 40)))
    select = {"strategy": "best", "best_scope": "item"}
    settings = settings_with(models="naive,drift,mean,tsb", select=select, backtest__windows=2)
    assert read_json(train(panel, tmp_path, settings, last="compare").metrics)["coverage"] > 0.92


def test_when_a_loaded_model_gets_a_few_items_then_they_are_forecast_as_among_all(tmp_path):
    policy = {"routing": True, "costly_items": 2, "class_c": "skip"}
    settings = settings_with(
        models="naive,costly",
        custom_models=custom(costly=Costly),
        policy=policy,
        gate__tolerance=10,
    )
    panel = mixed_panel(12, 60)
    forecaster = Forecaster.load(train(panel, tmp_path, settings, last="fit").forecaster)
    among_all = forecaster.predict().items
    assert among_all["model"].str.contains("costly").sum() == 2
    asked = panel.codes.isin(among_all.index[among_all["model"] == "naive"])
    pd.testing.assert_frame_equal(
        forecaster.predict(panel.take(asked)).items, among_all.loc[panel.codes[asked]]
    )


def test_when_nothing_can_be_scored_then_the_notices_say_what_went_untested(tmp_path):
    settings = settings_with(search={"trials": 1, "models": "tsb"}, policy__error_limit=1)
    run = train(make_panel([[0] * 20, [np.nan] * 19 + [3]]), tmp_path, settings)
    notices = " ".join(training_notices(run))
    for words in (
        "goes untested",
        "weights are fixed",
        "2 trials of tsb failed",
        "too new to test",
    ):
        assert words in notices
    assert forecast_table(run, settings).groupby("item")["untrusted"].all().tolist() == [
        False,
        True,
    ]
