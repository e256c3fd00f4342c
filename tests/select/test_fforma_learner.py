import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from scipy.special import softmax

from shelfcast.select.fforma.learner import MetaLearner, gradient, train

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
MODELS = ["ses", "holt", "croston"]


def world(n_rows=2000, seed=0, advantage=0.4):
    """Squared errors of items of very unequal size, where features decide the best model."""
    rng = np.random.default_rng(seed)
    names = ["adi", "trend", *(f"noise{j}" for j in range(8))]
    features = pd.DataFrame(rng.random((n_rows, len(names))), columns=names)
    best = np.where(features["adi"] > 0.66, 2, np.where(features["trend"] > 0.5, 1, 0))
    spread = np.where(np.arange(3) == best[:, None], advantage, 1.0)
    errors = rng.lognormal(0, 1, (n_rows, 1)) * spread * rng.chisquare(3, (n_rows, 3))
    return features, pd.DataFrame(errors, columns=MODELS), best


@pytest.fixture(scope="module")
def learner():
    return train(*world()[:2], seed=0)


def test_when_scores_change_then_the_loss_changes_by_the_gradient():
    rng = np.random.default_rng(0)
    scores, losses = rng.normal(size=(5, 4)), rng.lognormal(size=(5, 4))
    losses[0, 1] = losses[3, :3] = np.nan

    def loss(flat):
        weights = softmax(np.where(np.isnan(losses), -np.inf, flat.reshape(5, 4)), axis=1)
        return np.nansum(weights * losses)

    numerical = approx_fprime(scores.ravel(), loss).reshape(5, 4)
    np.testing.assert_allclose(gradient(scores, losses), numerical, atol=1e-6)


def test_when_features_decide_the_best_model_then_the_rule_is_learned(learner):
    features, _, best = world(seed=1)
    weights = learner.weights(features, np.ones((len(features), 3), dtype=bool))
    assert np.mean(weights.argmax(axis=1) == best) > 0.95
    assert weights[np.arange(len(best)), best].mean() > 0.7
    importance = learner.importance()
    assert sum(importance.values()) == pytest.approx(1)
    assert importance["adi"] + importance["trend"] > 0.9


def test_when_errors_are_noise_then_weights_stay_near_the_prior():
    features, errors, _ = world(advantage=1.0)
    prior = np.tile([0.6, 0.3, 0.1], (len(features), 1))
    weights = train(features, errors, 0, prior).weights(features, prior > 0, prior)
    assert np.abs(weights - prior).mean() < 0.06


def test_when_the_prior_leaves_out_the_best_model_then_it_still_earns_weight():
    features, errors, _ = world(advantage=1.0)
    errors["croston"] *= 0.1
    prior = np.tile([0.5, 0.5, 0.0], (len(features), 1))
    untaught, taught = train(features[:0], errors[:0], 0), train(features, errors, 0, prior)
    before, after = (each.weights(features, True, prior)[:, 2] for each in (untaught, taught))
    assert before.max() < 0.01 < 0.1 < after.min()


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**80])
def test_when_errors_are_in_another_unit_then_the_weights_are_the_same(learner, unit):
    features, errors, _ = world()
    rescaled = train(features, errors * unit, seed=0)
    np.testing.assert_array_equal(rescaled.weights(features, True), learner.weights(features, True))


def test_when_one_row_is_huge_and_one_model_wild_then_the_rule_is_still_learned():
    features, errors, best = world()
    errors["wild"] = errors["ses"] * 30
    errors.iloc[0] = [1e15, 0, 1e15, np.inf]
    weights = train(features, errors, seed=0).weights(features, True)
    assert np.mean(weights.argmax(axis=1) == best) > 0.9
    assert weights[:, 3].max() < 0.02


def test_when_a_model_ran_only_on_the_easy_items_then_it_gains_nothing():
    features, errors, _ = world(advantage=1.0)
    easy = features["noise0"] < 0.5
    errors[~easy] *= 100
    errors["shirker"] = (1.5 * errors[MODELS].mean(axis=1)).where(easy)
    errors["absent"] = np.nan
    learner = train(features, errors, seed=0)
    shares = learner.weights(features, True).mean(axis=0)
    assert shares[3] < shares[:3].min()
    assert shares[4] == 0
    assert learner.weights(features[:1], np.arange(5) == 4).tolist() == [[0, 0, 0, 0, 1]]


def test_when_models_are_unavailable_then_the_rest_share_their_weight(learner):
    features = world(50)[0]
    available = np.random.default_rng(0).random((50, 3)) < 0.5
    weights = learner.weights(features, available)
    assert not weights[~available].any()
    np.testing.assert_allclose(weights.sum(axis=1), available.any(axis=1))


def test_when_saved_as_json_then_it_weighs_other_items_identically(learner):
    saved = json.dumps(learner.to_json(), allow_nan=False, sort_keys=True)
    restored = MetaLearner.from_json(json.loads(saved))
    features = world(100, seed=5)[0]
    reordered = features.iloc[:, ::-1].assign(unknown=1.0)
    assert restored.models == tuple(MODELS)
    assert restored.importance() == learner.importance()
    assert np.array_equal(restored.weights(reordered, True), learner.weights(features, True))


@pytest.mark.parametrize("n_models", [1, 3])
@pytest.mark.parametrize("n_rows", [0, 1, 5])
def test_when_there_is_next_to_nothing_to_learn_from_then_weights_are_equal(n_rows, n_models):
    features, errors, _ = world(n_rows)
    features["adi"], features["trend"] = np.inf, np.nan
    learner = MetaLearner.from_json(train(features, errors.iloc[:, :n_models], seed=0).to_json())
    np.testing.assert_allclose(learner.weights(world(4)[0], True), 1 / n_models, atol=0.05)
    assert learner.weights(features[:0], True).shape == (0, n_models)
    assert not any(learner.importance().values())


def test_when_inputs_do_not_fit_together_then_they_are_refused():
    features, errors, _ = world(10)
    with pytest.raises(ValueError, match="do not suit"):
        train(features, errors[:5], seed=0)
    with pytest.raises(ValueError, match="prior"):
        train(features, errors, seed=0, prior=np.full((10, 3), -1.0))
