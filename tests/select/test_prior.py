import numpy as np
import pandas as pd
import pytest

from shelfcast.backtest import Backtest, CheckedForecast
from shelfcast.select.strategies import select
from shelfcast.settings.training import SelectSettings


def weights(errors, items=300, **settings):
    """Three windows, in which each model's error is a multiple of one shared error."""
    rows = 3 * items
    error = np.random.default_rng(0).normal(0, 10, (rows, 3))
    tags = pd.DataFrame(
        {"window": np.arange(rows) % 3, "demand_type": "smooth", "scale": 10.0, "chance": 1.0}
    )
    models = {
        name: CheckedForecast(100 + size * error, None, np.zeros(rows, bool))
        for name, size in errors.items()
    }
    backtest = Backtest(tags, np.full((rows, 3), 100.0), models)
    return select("blend", backtest, SelectSettings(**settings)).weights["smooth"]


@pytest.mark.parametrize(("better", "worse"), [("mine", "gp"), ("gp", "mine")])
def test_when_one_model_is_clearly_better_then_its_name_does_not_matter(better, worse):
    assert weights({better: 1.0, worse: 1.15}).get(worse, 0) < 0.1


def test_when_the_evidence_is_thin_then_the_prior_stands_and_an_unlisted_model_has_a_share():
    assert weights({"mine": 1.0, "gp": 1.15}, items=1)["gp"] > 0.25
    assert weights({"gp": 1.0, "mine": 1.01})["mine"] > 0.1


def test_when_the_user_sets_a_prior_then_it_replaces_the_built_in_one():
    assert weights({"gp": 1.0, "mine": 1.01}, prior={"gp": 0.1, "mine": 10})["mine"] > 0.55
