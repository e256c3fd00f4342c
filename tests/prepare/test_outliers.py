import numpy as np
import pytest

from shelfcast.prepare.outliers import find_outliers
from support import awkward_panel, make_panel, mixed_panel


def steady(items=1, periods=130, seed=0):
    return np.random.default_rng(seed).normal(100, 6, (items, periods)).round()


def cells(values, **more):
    panel = make_panel(values, **more)
    found = find_outliers(panel, panel.n_periods)
    return sorted(zip(found.rows.tolist(), found.periods.tolist(), strict=True))


@pytest.mark.parametrize("factor", [5, 1000, 0.01])
@pytest.mark.parametrize(
    ("period", "at"), [("week", 129), ("week", 3), ("day", 70), ("month", 129)]
)
def test_when_one_value_is_wild_then_it_is_found_and_its_neighbours_stand_in(period, at, factor):
    values = steady(3)
    values[1, at] *= factor
    found = find_outliers(make_panel(values, period), 130)
    assert (list(found.rows), list(found.periods)) == ([1], [at])
    assert found.expected[0] == pytest.approx(100, abs=12)


def test_when_two_values_are_wild_then_neither_hides_the_other():
    values = steady()
    values[0, [40, 120]] *= [100, 10]
    assert cells(values) == [(0, 40), (0, 120)]


def test_when_the_origin_is_earlier_then_later_sales_change_nothing():
    values = steady()
    values[0, 99:] *= 10
    assert list(find_outliers(make_panel(values), 100).periods) == [99]
    assert cells(values) == []  # a new level, from its second period on


def test_when_a_peak_recurs_is_promoted_or_is_shared_then_it_is_left():
    yearly, promoted, shared, offer = steady(), steady(), steady(6), np.zeros((1, 130))
    yearly[0, [60, 115]] *= 8
    promoted[0, 129] *= 8
    offer[0, 129] = 1
    shared[:, 129] *= 8
    assert cells(yearly) == cells(promoted, known={"offer": offer}) == cells(shared) == []
    assert cells(promoted) == [(0, 129)]


def test_when_a_typo_falls_in_a_promotion_or_a_shared_peak_then_it_is_still_found():
    values, offer = steady(6), np.zeros((6, 130))
    values[:, 100] *= 3
    values[2, 100] *= 1000
    offer[:, 100] = 1
    assert cells(values, known={"offer": offer}) == [(2, 100)]


def test_when_demand_is_lumpy_then_its_large_orders_are_left_but_not_a_barcode():
    rng = np.random.default_rng(1)
    values = np.ceil(rng.lognormal(2, 1.2, (400, 130))) * (rng.random((400, 130)) < 0.3)
    values[7, 50] = 4006381333931
    assert (7, 50) in (found := cells(values))
    assert len(found) < 4  # of 15,000 orders


@pytest.mark.parametrize("panel", [mixed_panel(200), awkward_panel(), awkward_panel(60, "day")])
def test_when_nothing_is_wild_then_nothing_is_found(panel):
    assert not len(find_outliers(panel, panel.n_periods).rows)


def test_when_a_few_of_many_items_or_a_short_history_have_two_typos_then_all_are_found():
    many, short = steady(500), steady(1, 48)
    many[:3, 129] *= 10
    short[0, [28, 47]] *= 50
    assert (cells(many), cells(short)) == ([(0, 129), (1, 129), (2, 129)], [(0, 28), (0, 47)])


def test_when_an_item_never_heeded_a_covariate_then_that_excuses_nothing():
    values, holiday = steady(), 1.0 * (np.arange(130) % 10 == 9)[None]
    values[0, 129] *= 10
    assert cells(values, known={"holiday": holiday}) == [(0, 129)]
    values[0, 9:129:10] *= 2
    assert cells(values, known={"holiday": holiday}) == []
