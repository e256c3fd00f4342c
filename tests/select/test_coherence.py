import numpy as np

from pipeline import settings_with, train
from shelfcast.prediction import Prediction
from shelfcast.recipe import Recipe
from support import make_panel, mixed_panel


def test_when_the_models_disagree_then_the_quantiles_still_average_to_the_mean(tmp_path):
    panel = mixed_panel(40, 110)
    values = panel.values * 1.01  # not whole, so that no rounding blurs the sum
    values[::2, -4:] *= 0.2
    run = train(panel.with_values(values), tmp_path, settings_with(models="gp,mean"), last="fit")
    distribution = Prediction.read(run.prediction).distribution
    draws = distribution.at((np.arange(5000) + 0.5) / 5000)
    assert (np.abs(draws.mean(axis=2) - distribution.mean) <= 0.15 * draws.std(axis=2)).all()


def test_when_a_weekday_seldom_sells_then_only_it_has_a_chance_of_zero(tmp_path):
    rng = np.random.default_rng(0)
    opens = (np.arange(280) % 7 < 6) | (rng.random(280) < 0.25)
    panel = make_panel(rng.normal(100, 5, (3, 280)) * opens, "day")
    run = train(panel, tmp_path, settings_with(period="day", horizon=7, models="gp"), last="fit")
    low, median = Prediction.read(run.prediction).distribution.at([0.1, 0.5])[0].T
    assert (low[:6] > 60).all()
    assert median[6] < 25


def test_when_a_typo_falls_in_a_backtest_window_then_it_moves_no_weight(tmp_path):
    panel = mixed_panel(12, 80)
    values = panel.values.copy()
    values[0, [-5]] *= 1000
    clean, typed = (
        Recipe.read(
            train(each, tmp_path / str(n), settings_with(), last="select").challenger
        ).selection.weights["smooth"]
        for n, each in enumerate((panel, panel.with_values(values)))
    )
    assert max(abs(clean.get(name, 0) - typed.get(name, 0)) for name in {*clean, *typed}) < 0.1
