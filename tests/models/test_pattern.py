import numpy as np
import pytest

from shelfcast.model import LEVELS, Context
from shelfcast.models.pattern.model import Pattern
from support import make_panel, mixed_panel

MODEL = Pattern(context=Context(4))


def steady(periods, items=1):
    return np.random.default_rng(0).normal(100, 5, (items, periods))


def test_when_sales_are_noise_a_wander_or_rare_then_a_pattern_is_seldom_seen():
    rng = np.random.default_rng(0)
    wander = 100 * np.exp(np.cumsum(rng.normal(0, 0.1, (200, 130)), axis=1))
    rare = rng.poisson(20, (200, 130)) * (rng.random((200, 130)) < 0.03)
    for values in (steady(130, 200), rare, mixed_panel(200).values):
        assert MODEL.eligible(make_panel(values)).mean() <= 0.02
    assert MODEL.eligible(make_panel(wander)).mean() <= 0.1  # some do look like a step or a line


@pytest.mark.parametrize(("days", "clear"), [(3, False), (14, True)])
def test_when_daily_sales_stop_then_a_long_weekend_is_no_new_level(days, clear):
    values = steady(200)
    values[:, -days:] = 0
    assert MODEL.eligible(make_panel(values, "day")).item() is clear


def test_when_a_stop_is_young_then_the_upper_quantiles_remember_the_old_level():
    young, old = steady(80), steady(80)
    young[:, -3:] = old[:, -15:] = 0
    quantiles = MODEL.predict(make_panel(np.vstack([young, old])), 4).quantiles[:, 0]
    assert quantiles[:, [LEVELS.index(0.5), LEVELS.index(0.95)]] == pytest.approx(
        np.array([[0, 100], [0, 0]]), abs=3
    )


def test_when_a_shift_came_with_a_promotion_or_last_year_held_a_surprise_then_it_stands_aside():
    shifted, offer = steady(80), np.zeros((1, 84))
    shifted[:, -5:] *= 2
    offer[:, 75:80] = 1
    surprised = shifted.copy()
    surprised[:, 80 - 52 + 1] *= 0.3
    panels = [
        make_panel(shifted),
        make_panel(shifted, known={"offer": offer}),
        make_panel(surprised),
    ]
    assert [MODEL.eligible(panel).item() for panel in panels] == [True, False, False]
