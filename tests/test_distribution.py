import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shelfcast.distribution import Distribution
from shelfcast.evaluate.spread import around
from shelfcast.model import LEVELS


def of(law, steps, correlation=0.0, whole=False):
    quantiles = np.tile(law.ppf(LEVELS), (1, steps, 1))
    mean = np.full((1, steps), law.mean())
    return Distribution(mean, quantiles, np.array([correlation]), np.array([whole]))


def test_when_a_level_is_off_the_grid_then_a_normal_law_gives_it_exactly():
    law, levels = stats.norm(100, 10), [0.001, 0.33, 0.8, 0.9999]
    np.testing.assert_allclose(of(law, 1).at(levels)[0, 0], law.ppf(levels))


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_when_steps_are_normal_then_the_total_follows_the_textbook_formula(correlation):
    total = of(stats.norm(100, 10), 6, correlation).total(4, [0.1, 0.5, 0.95])[0]
    deviation = 10 * np.sqrt(4 + 12 * correlation)
    np.testing.assert_allclose(total, stats.norm(400, deviation).ppf([0.1, 0.5, 0.95]), atol=1.5)


def test_when_steps_are_sparse_counts_then_the_total_is_far_below_the_summed_quantiles():
    sparse = of(stats.poisson(0.3), 12, whole=True)
    total = sparse.total(12, [0.5, 0.95])[0]
    np.testing.assert_allclose(total, stats.poisson(3.6).ppf([0.5, 0.95]), atol=1)
    assert total[1] < 0.7 * sparse.at([0.95]).sum()


def test_when_periods_are_fractional_then_the_last_step_counts_in_part():
    steady = of(stats.norm(10, 1e-9), 3)
    assert steady.total(2.5, [0.9])[0, 0] == pytest.approx(25)
    with pytest.raises(ValueError, match="only 3 are forecast"):
        steady.total(3.5, [0.9])


def test_when_an_item_rarely_sells_then_its_low_quantiles_are_zero_and_the_mean_holds():
    tags = pd.DataFrame({"level": [2.0], "chance": [0.2], "noise": [4.5], "cv2": [0.2]})
    levels = (np.arange(4000) + 0.5) / 4000
    quantiles = around(np.array([[2.0]]), tags, levels)[0, 0]
    assert (quantiles == 0).mean() == pytest.approx(0.8)
    assert quantiles.mean() == pytest.approx(2.0, rel=0.01)
    assert quantiles.std() == pytest.approx(4.5, rel=0.02)
