from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline import settings_with
from shelfcast import Choice, InputError, Range
from shelfcast.fitting.runner import ModelRunner
from shelfcast.search.folds import PurgedFolds
from shelfcast.search.space import grid, latin_hypercube, space_of
from shelfcast.util.cache import Cache

quick = settings(derandomize=True, max_examples=30, deadline=None, database=None)


@quick
@given(st.integers(1, 20), st.integers(0, 999))
def test_when_the_design_is_a_latin_hypercube_then_each_slice_has_one_trial(size, seed):
    space = {
        "plain": Range(-1, 3),
        "log": Range(1e-4, 1, log=True),
        "integer": Range(5, 4 + 3 * size, integer=True),
        "log_integer": Range(1000, 100_000, log=True, integer=True),
        "choice": Choice(("a", "b", "c")),
    }
    trials = latin_hypercube(space, size, seed)
    values = {key: np.array([trial[key] for trial in trials]) for key in space}
    positions = [
        (values["plain"] + 1) / 4,
        np.log10(values["log"]) / 4 + 1,
        (values["integer"] - 4.5) / (3 * size),
        np.log10(values["log_integer"] / 1000) / 2,
    ]
    for position in positions:
        assert sorted((position * size).astype(int)) == list(range(size))
    counts = Counter(values["choice"])
    assert all(counts[option] in (size // 3, -(-size // 3)) for option in "abc")


def test_when_the_budget_allows_then_the_grid_is_the_full_product():
    space = {"depth": Choice((2, 4)), "rate": Range(0.01, 1, log=True)}
    points = [(trial["depth"], round(trial["rate"], 6)) for trial in grid(space, 6, 0)]
    assert points == [(depth, rate) for depth in (2, 4) for rate in (0.01, 0.1, 1)]
    assert len(grid(space, 3, 0)) == 3


@quick
@given(st.integers(2, 10), st.integers(0, 5))
def test_when_a_block_is_held_out_then_no_training_row_touches_its_periods(count, reach):
    rng = np.random.default_rng(reach)
    origin = rng.integers(0, 80, 400)
    last_target = origin + rng.integers(0, reach + 1, 400)
    spans = [set(range(first, last + 1)) for first, last in zip(origin, last_target, strict=True)]
    times_held = np.zeros(400)
    for train, held in PurgedFolds(count)(origin, last_target):
        covered = set(range(origin[held].min(), last_target[held].max() + 1))
        assert train.tolist() == [not span & covered for span in spans]
        times_held += held
    assert (times_held == 1).all()


def space_with(**overrides):
    return space_of("xgboost_tweedie", ModelRunner(settings_with(**overrides), Cache(), 3))


def test_when_the_user_sets_a_space_or_fixes_a_value_then_the_search_obeys():
    key, other = list(space_with())[:2]
    default = getattr(ModelRunner(settings_with(), Cache(), 3).build("xgboost_tweedie"), key)
    assert space_with(search__spaces={"xgboost_tweedie": {key: [default]}})[key] == Choice(
        (default,)
    )
    fixed = space_with(hyperparameters={"xgboost_tweedie": {key: default}})
    assert key not in fixed
    assert other in fixed


@pytest.mark.parametrize(
    "given", [{"low": 2, "high": 1}, {"low": 0, "high": 1, "log": True}, 3, []]
)
def test_when_a_space_is_malformed_then_the_error_names_its_key(given):
    with pytest.raises(InputError, match=r"search\.spaces\.xgboost_tweedie\.rate must be"):
        space_with(search__spaces={"xgboost_tweedie": {"rate": given}})
