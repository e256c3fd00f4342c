import numpy as np
import pytest

from pipeline import settings_with
from shelfcast.recipe import Recipe, Selection
from shelfcast.runs.warm_start import plan_training, warm_start_after
from support import mixed_panel

PANEL = mixed_panel(4, 110)
SETTINGS = settings_with()
TUNED = {"tsb": {"all": {"alpha": 0.3}}}
RECIPE = Recipe(
    settings={}, tuned=TUNED, selection=Selection(strategy="best", weights={"new": {"tsb": 1}})
)


def after(periods, last=None):
    panel = PANEL.until(periods)
    return warm_start_after(panel, SETTINGS, plan_training(panel, SETTINGS, last), RECIPE)


def test_when_a_week_is_added_then_validation_is_kept_and_the_audit_moves_on():
    training_plan = plan_training(PANEL.until(101), SETTINGS, after(100))
    assert (training_plan.full, training_plan.origins, training_plan.last_best) == (
        False,
        (91, 94, 98),
        TUNED,
    )


def test_when_weeks_go_by_then_every_fourth_run_is_a_full_one():
    last, full = None, []
    for periods in range(100, 109):
        full.append(plan_training(PANEL.until(periods), SETTINGS, last).full)
        last = after(periods, last)
    assert np.flatnonzero(full).tolist() == [0, 4, 8]


@pytest.mark.parametrize(("period", "full"), [(10, True), (96, True), (98, False)])
def test_when_history_is_rewritten_then_only_what_depended_on_it_is_redone(period, full):
    values = PANEL.values.copy()
    values[0, period] += 1
    assert plan_training(PANEL.with_values(values).until(101), SETTINGS, after(100)).full is full


def test_when_settings_change_or_accuracy_degrades_then_the_search_runs_again():
    panel, last = PANEL.until(101), after(100)
    assert plan_training(panel, settings_with(seed=1), last).reason == "the settings changed"
    assert plan_training(panel, SETTINGS, last.model_copy(update={"search_again": True})).full


def test_when_the_data_ends_earlier_then_nothing_tuned_on_its_future_is_used():
    training_plan = plan_training(PANEL.until(95), SETTINGS, after(100))
    assert (training_plan.full, training_plan.last_best) == (True, {})
