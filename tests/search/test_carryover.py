import numpy as np
import pytest

from pipeline import settings_with
from shelfcast.recipe import Recipe, Selection
from shelfcast.search.carryover import hand_over, set_agenda
from support import mixed_panel

PANEL = mixed_panel(4, 110)
SETTINGS = settings_with()
TUNED = {"tsb": {"all": {"alpha": 0.3}}}
RECIPE = Recipe(
    settings={}, tuned=TUNED, selection=Selection(strategy="best", weights={"new": {"tsb": 1}})
)


def after(periods, last=None):
    panel = PANEL.until(periods)
    return hand_over(panel, SETTINGS, set_agenda(panel, SETTINGS, last), RECIPE)


def test_when_a_week_is_added_then_validation_is_kept_and_the_audit_moves_on():
    agenda = set_agenda(PANEL.until(101), SETTINGS, after(100))
    assert (agenda.full, agenda.origins, agenda.last_best) == (False, (91, 94, 98), TUNED)


def test_when_weeks_go_by_then_every_fourth_run_is_a_full_one():
    last, full = None, []
    for periods in range(100, 109):
        full.append(set_agenda(PANEL.until(periods), SETTINGS, last).full)
        last = after(periods, last)
    assert np.flatnonzero(full).tolist() == [0, 4, 8]


@pytest.mark.parametrize(("period", "full"), [(10, True), (96, True), (98, False)])
def test_when_history_is_rewritten_then_only_what_depended_on_it_is_redone(period, full):
    values = PANEL.values.copy()
    values[0, period] += 1
    assert set_agenda(PANEL.with_values(values).until(101), SETTINGS, after(100)).full is full


def test_when_settings_change_or_accuracy_degrades_then_the_search_runs_again():
    panel, last = PANEL.until(101), after(100)
    assert set_agenda(panel, settings_with(seed=1), last).reason == "the settings changed"
    assert set_agenda(panel, SETTINGS, last.model_copy(update={"search_again": True})).full


def test_when_the_data_ends_earlier_then_nothing_tuned_on_its_future_is_used():
    agenda = set_agenda(PANEL.until(95), SETTINGS, after(100))
    assert (agenda.full, agenda.last_best) == (True, {})
