import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shelfcast.evaluate.significance import friedman_nemenyi, paired_difference


def errors(n_items, n_models):
    values = np.random.default_rng(0).poisson(3 + np.arange(n_models) / 4, (n_items, n_models))
    return pd.DataFrame(values, columns=[f"model{j}" for j in range(n_models)], dtype=float)


@pytest.mark.parametrize("n_models", [3, 8, 50])
def test_when_errors_have_ties_then_friedman_agrees_with_scipy(n_models):
    table = errors(40, n_models)
    ranking = friedman_nemenyi(table)
    expected = stats.friedmanchisquare(*table.to_numpy().T)
    assert (ranking.statistic, ranking.p_value) == pytest.approx(tuple(expected), rel=1e-9, abs=0)
    assert ranking.mean_ranks.is_monotonic_increasing
    assert 0 < ranking.critical_difference < n_models


@pytest.mark.parametrize(
    ("n_models", "alpha", "q"),
    [(2, 0.05, 1.960), (4, 0.05, 2.569), (10, 0.05, 3.164), (4, 0.1, 2.291), (10, 0.1, 2.920)],
)
def test_when_models_are_ranked_then_the_critical_difference_is_demsars(n_models, alpha, q):
    ranking = friedman_nemenyi(errors(14, n_models), alpha)
    expected = q * np.sqrt(n_models * (n_models + 1) / (6 * 14))
    assert ranking.critical_difference == pytest.approx(expected, rel=5e-4)


def test_when_there_are_two_models_then_friedman_is_the_sign_test():
    ranking = friedman_nemenyi(pd.DataFrame({"a": [2] * 15 + [0] * 5 + [1] * 4, "b": 1}))
    assert ranking.statistic == pytest.approx((15 - 5) ** 2 / 20)
    assert ranking.mean_ranks.to_dict() == pytest.approx({"b": 31 / 24, "a": 41 / 24})


def test_when_a_model_lacks_an_item_then_no_model_is_ranked_on_it():
    table = errors(20, 3)
    table.iloc[:5, 1] = np.nan
    ranking = friedman_nemenyi(table)
    assert ranking.n_items == 15
    assert ranking.statistic == friedman_nemenyi(table.iloc[5:]).statistic


@pytest.mark.parametrize("table", [errors(1, 3), errors(9, 1), errors(9, 3) * 0, pd.DataFrame()])
def test_when_there_is_nothing_to_rank_then_there_is_no_ranking(table):
    assert friedman_nemenyi(table) is None


@pytest.mark.parametrize(("n_items", "tolerance"), [(10, 1e-12), (14, 0.02)])
def test_when_runs_are_compared_then_the_p_value_is_scipys_exact_one(n_items, tolerance):
    a, b = np.random.default_rng(3).lognormal(size=(2, n_items))
    exact = stats.permutation_test(
        (a - b,), np.sum, permutation_type="samples", n_resamples=np.inf, vectorized=True
    )
    assert paired_difference(a, b).p_value == pytest.approx(exact.pvalue, abs=tolerance)


def test_when_runs_are_equally_good_and_tails_heavy_then_one_in_twenty_is_significant():
    rng = np.random.default_rng(0)
    volumes = rng.lognormal(0, 1, (600, 1, 30))
    losses = (volumes * rng.standard_t(3, (600, 2, 30))) ** 2
    false_alarms = [paired_difference(*pair, seed=i).significant for i, pair in enumerate(losses)]
    assert 0.03 < np.mean(false_alarms) < 0.07


def test_when_differences_are_normal_then_the_interval_is_students():
    a, b = np.random.default_rng(0).normal([[10.5], [10]], 1, (2, 200))
    result = paired_difference(a, b)
    assert result.significant
    assert result.mean_difference == pytest.approx(np.mean(a - b))
    student = stats.ttest_rel(a, b).confidence_interval()
    assert result.confidence_interval == pytest.approx(tuple(student), abs=0.01)


def test_when_a_difference_is_just_outside_the_interval_then_it_is_rejected():
    a, b = np.random.default_rng(0).lognormal(size=(2, 40))
    low, high = paired_difference(a, b).confidence_interval
    shifts = (low - 1e-9, low + 1e-9, high - 1e-9, high + 1e-9)
    rejected = [paired_difference(a, b + shift).significant for shift in shifts]
    assert rejected == [True, False, False, True]


def test_when_one_item_makes_all_the_difference_then_it_is_not_significant():
    assert paired_difference(np.r_[1e12, np.ones(99)], np.ones(100)).p_value == 1


@pytest.mark.parametrize("n_items", [0, 1, 5])
def test_when_items_are_too_few_then_nothing_is_significant(n_items):
    result = paired_difference(np.arange(n_items) + 9.0, np.zeros(n_items))
    assert not result.significant
    assert result.confidence_interval == (-np.inf, np.inf)


def test_when_losses_are_labelled_then_they_are_paired_by_item_in_any_order():
    a, b = (pd.Series(loss) for loss in np.random.default_rng(0).lognormal(size=(2, 30)))
    a[0] = np.nan
    result = paired_difference(a[::-1], b[:-1])
    assert result.n_items == 28
    assert result == paired_difference(a.to_numpy()[1:-1], b.to_numpy()[1:-1])


def test_when_unlabelled_losses_differ_in_length_then_they_are_refused():
    with pytest.raises(ValueError, match="one loss an item"):
        paired_difference(np.ones(3), np.ones(1))
