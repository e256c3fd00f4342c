import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as sk

from shelfcast import InputError
from shelfcast.backtest import Backtest
from shelfcast.evaluate.metrics import SCORED_LEVELS, all_metrics, improvement, selection_metric
from shelfcast.settings.training import SelectSettings

METRICS = all_metrics()
ITEM_WINDOWS = pd.DataFrame({"scale": [2.0, 4.0], "abs_scale": [1.0, 5.0], "last": [6.0, 10.0]})
TRUTH = Backtest(ITEM_WINDOWS, np.array([[4.0, 8.0], [10.0, 20.0]]))
MEAN = np.array([[5.0, 5.0], [14.0, 16.0]])
SMAPE = np.mean([2 / 9, 6 / 13, 8 / 24, 8 / 36])
NAIVE_SMAPE = np.mean([4 / 10, 4 / 14, 0, 20 / 30])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mae", sk.mean_absolute_error(TRUTH.actual.ravel(), MEAN.ravel())),
        ("rmse", sk.root_mean_squared_error(TRUTH.actual.ravel(), MEAN.ravel())),
        ("mape", sk.mean_absolute_percentage_error(TRUTH.actual.ravel(), MEAN.ravel())),
        ("r2", sk.r2_score(TRUTH.actual.ravel(), MEAN.ravel())),
        ("rmsse", np.sqrt(np.average([5 / 4, 16 / 16], weights=[2, 4]))),
        ("bias", -2 / 42),
        ("wape", 12 / 42),
        ("smape", SMAPE),
        ("maape", np.arctan([1 / 4, 3 / 8, 4 / 10, 4 / 20]).mean()),
        ("mase", (2 / 1 + 4 / 5) / 2),
        ("relmae", (2 / 2 + 4 / 5) / 2),
        ("relrmse", (np.sqrt(5 / 4) + np.sqrt(16 / 50)) / 2),
        ("avgrelmae", np.sqrt(2 / 2 * 4 / 5)),
        ("owa", (SMAPE / NAIVE_SMAPE + 1.4 / 1.5) / 2),
        ("rmse6040", np.sqrt((0.4 * 1 + 0.6 * 9 + 0.4 * 16 + 0.6 * 16) / 4)),
    ],
)
def test_when_worked_out_independently_then_a_metric_agrees(name, expected):
    assert METRICS[name].value(TRUTH, MEAN) == pytest.approx(expected)


def test_when_quantiles_are_scored_then_wql_is_twice_the_pinball_loss_over_sales():
    quantiles = MEAN[..., None] * np.linspace(0.5, 1.4, len(SCORED_LEVELS))
    losses = [
        sk.mean_pinball_loss(TRUTH.actual.ravel(), quantiles[..., at].ravel(), alpha=level)
        for at, level in enumerate(SCORED_LEVELS)
    ]
    assert METRICS["wql"].value(TRUTH, quantiles) == pytest.approx(2 * np.mean(losses) / 10.5)
    assert METRICS["coverage"].value(TRUTH, quantiles) == 0.75


@pytest.mark.parametrize("name", ["rmsse", "mase", "mape", "relmae", "avgrelmae", "owa"])
def test_when_a_metric_is_undefined_for_an_item_then_it_is_left_out_and_counted(name):
    never_sold = pd.DataFrame({"scale": [np.nan], "abs_scale": [0.0], "last": [0.0]})
    truth = Backtest(pd.concat([ITEM_WINDOWS, never_sold]), np.vstack([TRUTH.actual, [0, 0]]))
    value, left_out = METRICS[name].measure(truth, np.vstack([MEAN, [1, 1]]))
    assert (value, left_out) == (pytest.approx(METRICS[name].value(TRUTH, MEAN)), 1)


def test_when_a_period_is_unobserved_then_it_is_not_scored():
    truth = Backtest(ITEM_WINDOWS, np.array([[4.0, np.nan], [np.nan, np.nan]]))
    assert METRICS["mae"].measure(truth, MEAN) == (1.0, 1)


def test_when_the_incumbent_is_perfect_then_the_gain_is_undefined():
    assert improvement(8.0, 6.0) == 25
    assert np.isnan(improvement(0.0, 1.0))


def test_when_the_metric_is_misspelt_then_the_nearest_is_suggested():
    with pytest.raises(InputError, match="Did you mean 'rmse6040'"):
        selection_metric(SelectSettings(metric="rmse6004"))
