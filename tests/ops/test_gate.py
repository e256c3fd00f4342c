import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from pipeline import settings_with, train
from shelfcast.backtest import Backtest
from shelfcast.evaluate.metrics import all_metrics
from shelfcast.evaluate.paired import excess
from shelfcast.ops.gate import _decide
from shelfcast.prediction import Prediction
from shelfcast.recipe import Recipe
from shelfcast.runs.folder import RunFolder
from shelfcast.util.files import read_json
from support import mixed_panel

RMSSE = all_metrics()["rmsse"]


def decide(actual, scale=10.0, **forecasts):
    truth = Backtest(pd.DataFrame({"scale": scale}, index=range(len(actual))), actual)
    inputs = {name: np.broadcast_to(each, actual.shape) for name, each in forecasts.items()}

    def behind(name, other):
        return excess(RMSSE, truth, inputs[name], inputs[other])

    return _decide(list(inputs), behind, "champion" in inputs, settings_with())[:2]


def sales(items, seed=0):
    return np.random.default_rng(seed).normal(100, 10, (items, 3))


def test_when_no_item_stands_out_then_the_figures_are_those_of_a_paired_t_test():
    actual = sales(400).clip(90, 110)
    truth = Backtest(pd.DataFrame({"scale": np.full(400, 10.0)}), actual)
    ours, theirs = np.full(actual.shape, 102.0), np.full(actual.shape, 100.0)
    found = excess(RMSSE, truth, ours, theirs)
    t = ttest_rel(*(((each - actual) ** 2).mean(axis=1) for each in (ours, theirs))).statistic
    assert found.share / found.error == pytest.approx(t, rel=0.1)
    assert found.share == pytest.approx(
        RMSSE.value(truth, ours) / RMSSE.value(truth, theirs) - 1, rel=0.15
    )


@pytest.mark.parametrize("items", [12, 200])
def test_when_one_item_launches_then_a_bad_challenger_is_still_rejected(items):
    actual, scale = np.vstack([sales(items), [900] * 3]), np.r_[np.full(items, 10.0), 1]
    right = np.r_[np.full(items, 100.0), 2][:, None]
    found = decide(actual, scale, challenger=1.5 * right, champion=right, incumbent=right + 20)
    assert found == ("champion", "rejected")


def test_when_one_series_has_three_points_then_luck_never_hands_it_to_last_year():
    for seed in range(50):
        actual = sales(1, seed)
        assert decide(actual, challenger=100, incumbent=actual + 1) == ("challenger", "promoted")
        assert decide(actual, challenger=130, champion=100, incumbent=actual + 1) == (
            "champion",
            "undecided",
        )


def test_when_evidence_is_ample_then_an_equal_challenger_wins_and_a_poor_one_loses_to_last_year():
    assert decide(sales(300), challenger=100.2, champion=100, incumbent=110) == (
        "challenger",
        "promoted",
    )
    assert decide(sales(300), challenger=120, champion=125, incumbent=100) == (
        "incumbent",
        "rejected",
    )


def test_when_the_champion_wins_then_the_users_new_policy_still_holds(tmp_path):
    panel = mixed_panel(40, 70)
    first = train(panel, tmp_path / "first", settings_with(policy__class_c="skip"), last="fit")
    assert len(Prediction.read(first.prediction).items) < 40
    run = RunFolder(tmp_path / "second", tmp_path / "second")
    Recipe.read(first.recipe).write(run.champion_recipe)
    wild = {"wild": {"path": "flawed_models:Scaled", "args": {"factor": 3}}}
    train(panel, run.root, settings_with(models="wild", custom_models=wild), last="fit")
    assert read_json(run.verdict)["winner"] == "champion"
    assert len(Prediction.read(run.prediction).items) == 40
