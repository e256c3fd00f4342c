import numpy as np
import pytest
from scipy import stats

from shelfcast.plan.replay import Supply, fully_observed, replay, score, warmed_up
from shelfcast.plan.textbook import textbook_levels
from support import make_panel

PAPER_DEMAND = np.array([[3.0, 6, 2, 7, 1, 4]])


def supply(lead_time, pack_size=np.nan, **more):
    lead_time = np.atleast_1d(lead_time)
    none = np.full(len(lead_time), np.nan)
    packs = np.full(len(lead_time), pack_size)
    return Supply(lead_time, none, packs, np.ones(len(lead_time), dtype=bool), **more)


def played(demand, level, terms):
    levels = np.broadcast_to(np.asarray(level, dtype=float), demand.shape)
    trace = replay(demand, levels, terms)
    scored = warmed_up(levels, terms) & fully_observed(demand, terms)
    return trace, score(trace, demand, scored, terms, np.full(len(demand), 10.0))


def test_when_a_case_with_backorders_is_worked_on_paper_then_the_replay_agrees():
    """Order up to 8, with a lead time of one period. Period 0 is the warm-up.

    period      0    1    2    3    4    5
    ordered     0    3    6    2    7    1
    received    0    0    3    6    2    7
    demand      3    6    2    7    1    4
    met         3    5    2    6    1    4
    net stock   5   -1    0   -1    0    3
    """
    trace, found = played(PAPER_DEMAND, 8, supply(1))

    assert trace.met[0].tolist() == [3, 5, 2, 6, 1, 4]
    assert trace.stock[0].tolist() == [5, 0, 0, 0, 0, 3]
    assert found == pytest.approx(
        {"cycle_service": 3 / 5, "fill_rate": 18 / 20, "stock": 3 / 5, "stock_value": 6}
    )


def test_when_the_same_case_loses_its_unmet_demand_then_less_is_ordered():
    """The orders become 0, 3, 5, 2, 6, 1, and nothing waits for the next delivery."""
    trace, found = played(PAPER_DEMAND, 8, supply(1, backorders=False))

    assert trace.stock[0].tolist() == [5, 0, 1, 0, 1, 3]
    assert found["fill_rate"] == pytest.approx(18 / 20)


def test_when_reviews_are_two_periods_apart_then_service_counts_cycles_and_packs_round_up():
    """From 6, the first cycle ends one short. The need of 7 is two packs of 5, there at once."""
    trace, found = played(np.array([[4.0, 3, 2, 2]]), 6, supply(0, pack_size=5, review=2))

    assert trace.stock[0].tolist() == [2, 0, 7, 5]
    assert found["cycle_service"] == 0.5


@pytest.mark.parametrize(("lead_time", "review"), [(0, 1), (3, 1), (2, 4)])
def test_when_demand_is_poisson_then_service_is_its_distribution_function(lead_time, review):
    demand = np.random.default_rng(0).poisson(4, (400, 120)).astype(float)
    total = stats.poisson(4 * (lead_time + review))

    _, found = played(demand, total.ppf(0.8), supply([lead_time] * 400, review=review))

    assert found["cycle_service"] == pytest.approx(total.cdf(total.ppf(0.8)), abs=0.01)


def test_when_an_item_starts_late_or_waits_long_then_its_warm_up_is_its_own():
    levels = np.array([[5, 5, 5, 5], [np.nan, np.nan, 5, 5], [5, 5, 5, 5]])

    warm = warmed_up(levels, supply([1, 1, 4]))

    assert warm.astype(int).tolist() == [[0, 1, 1, 1], [0, 0, 0, 1], [0, 0, 0, 0]]


def test_when_a_period_is_unobserved_then_the_periods_that_it_flatters_are_not_scored():
    demand = np.array([[1, np.nan, 1, 1, 1, 1]])

    assert fully_observed(demand, supply(2))[0].astype(int).tolist() == [1, 0, 0, 0, 1, 1]


def test_when_the_incumbent_is_last_year_then_its_level_is_the_textbook_formula():
    first_year = np.arange(12) + 10.5
    panel = make_panel([np.concatenate([first_year, first_year + 3, first_year + 6])], "month")

    levels = textbook_levels(panel, "last_year", np.array([4]), np.array([[0.5, 0.95]]))

    forecast = 16.5 + 17.5 + 18.5 + 19.5
    assert levels[0] == pytest.approx([forecast, forecast + 1.644854 * 3 * 2])
