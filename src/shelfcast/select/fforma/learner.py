"""The meta-learner of FFORMA (Montero-Manso et al., 2020): from an item's features to weights.

XGBoost gives each model a score, softmax turns the scores into weights, and training lowers the
weighted sum of the models' errors.
"""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from xgboost import Booster, DMatrix

# The objective is linear in the weights, so given long enough it bets everything on one model and
# loses the gain from averaging. A short run keeps the weights soft.
_ROUNDS = 30
# `_newton_terms` makes the second derivatives count rows, so these hold at any scale of error.
_BOOSTING = {
    "eta": 0.1,
    "max_depth": 3,
    "min_child_weight": 10,
    "lambda": 20,
    "gamma": 12,  # about the best gain that noise offers among some hundreds of splits
    "colsample_bytree": 0.5,
    "tree_method": "hist",
    "max_bin": 32,
    "base_score": 0.0,
    "disable_default_eval_metric": True,
    "nthread": 1,
}
# No row pulls harder than this quantile of the rows, or a few huge items would decide for all.
_PULL_QUANTILE = 0.98
# This much of a prior is spread evenly, so that a model it leaves out can still earn weight.
_PRIOR_DOUBT = 0.02
_LAST_RESORT = -1000.0


@dataclass(frozen=True, eq=False)
class MetaLearner:
    """`untested` names the models that no training row compared with another."""

    models: tuple[str, ...]
    features: tuple[str, ...]
    untested: tuple[str, ...]
    booster: "Booster"

    def weights(
        self, features: pd.DataFrame, available: np.ndarray, prior: np.ndarray | None = None
    ) -> np.ndarray:
        """Rows x `models`, summing to one over the available; all zero in a row that has none.

        Give the same kind of prior as in training: the learner's scores are corrections to it.
        """
        shape = (len(features), len(self.models))
        available = np.broadcast_to(np.asarray(available, dtype=bool), shape)
        if not len(features):
            return np.zeros(shape)
        matrix = _matrix(features[list(self.features)], _starting_scores(prior, available))
        scores = self.booster.predict(matrix, output_margin=True).reshape(shape).astype(float)
        return softmax(scores + _LAST_RESORT * np.isin(self.models, self.untested), available)

    def importance(self) -> dict[str, float]:
        """Each feature's share of the splits' gain, largest first; all zero without a split."""
        scores: dict[str, Any] = self.booster.get_score(importance_type="total_gain")
        gains = {name: scores.get(f"f{column}", 0.0) for column, name in enumerate(self.features)}
        total = sum(gains.values()) or 1.0
        return {name: gains[name] / total for name in sorted(gains, key=lambda name: -gains[name])}

    def to_json(self) -> dict[str, Any]:
        return {
            "models": list(self.models),
            "features": list(self.features),
            "untested": list(self.untested),
            "booster": json.loads(self.booster.save_raw("json")),
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "MetaLearner":
        from xgboost import Booster

        booster = Booster(
            {"nthread": 1}, model_file=bytearray(json.dumps(saved["booster"]), "utf8")
        )
        return cls(
            tuple(saved["models"]), tuple(saved["features"]), tuple(saved["untested"]), booster
        )


def train(
    features: pd.DataFrame, errors: pd.DataFrame, seed: int, prior: np.ndarray | None = None
) -> MetaLearner:
    """Learn from rows of features and, in the same order, each model's share of the loss.

    An error is NaN where a model did not run: that row then says nothing for or against it.
    `prior` gives starting weights, rows x models; without evidence the learner stays near them.
    """
    import xgboost

    if len(features) != len(errors) or not errors.shape[1] or not features.shape[1]:
        raise ValueError(f"features of shape {features.shape} do not suit errors of {errors.shape}")
    losses = _finite(errors.to_numpy(dtype=float, na_value=np.nan))
    ran = ~np.isnan(losses)
    compared = ran & (ran.sum(axis=1, keepdims=True) > 1)
    scores = _starting_scores(prior, ran)
    if not len(features):  # XGBoost needs a row, if only one that teaches nothing.
        features = pd.DataFrame(np.nan, index=[0], columns=features.columns)
        losses, scores = np.zeros((2, 1, errors.shape[1]))

    def objective(scores: np.ndarray, _: "DMatrix") -> tuple[np.ndarray, np.ndarray]:
        return _newton_terms(gradient(scores.reshape(losses.shape).astype(float), losses))

    settings = {**_BOOSTING, "num_target": errors.shape[1], "seed": seed}
    booster = xgboost.train(settings, _matrix(features, scores), _ROUNDS, obj=objective)
    untested = errors.columns[~compared.any(axis=0)]
    return MetaLearner(tuple(errors.columns), tuple(features.columns), tuple(untested), booster)


def softmax(scores: np.ndarray, available: np.ndarray) -> np.ndarray:
    highest = np.max(scores, axis=1, keepdims=True, where=available, initial=-np.inf)
    odds = np.exp(np.where(available, scores - highest, -np.inf))
    return odds / np.maximum(odds.sum(axis=1, keepdims=True), 1.0)


def gradient(scores: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """The derivative, by each score, of the row's losses weighted over the models that ran."""
    ran = ~np.isnan(losses)
    weights = softmax(scores, ran)
    # Measured from the row's best, equal losses give exactly zero rather than rounding error.
    regrets = np.where(ran, losses - np.fmin.reduce(losses, axis=1, keepdims=True), 0.0)
    return weights * (regrets - np.sum(weights * regrets, axis=1, keepdims=True))


def _newton_terms(gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """First and second derivatives for XGBoost, in units that make its regularisation meaningful.

    The true second derivative, (1 - 2 x weight) x gradient, is often negative, so its bound
    |gradient| stands in. A leaf's step is then how much its rows agree, from -1 to 1, whatever the
    scale. Each model's column is scaled so that the second derivatives sum to the effective number
    of rows, and the gain of a split on noise is chi-squared with one degree of freedom.
    """
    pull = np.abs(gradients).sum(axis=1, keepdims=True)
    if not pull.any():
        return gradients, np.zeros_like(gradients)
    gradients = gradients / np.maximum(pull, np.quantile(pull[pull > 0], _PULL_QUANTILE))
    sizes, squares = np.abs(gradients).sum(axis=0), np.sum(gradients**2, axis=0)
    gradients *= np.divide(sizes, squares, out=np.zeros_like(sizes), where=squares > 0)
    return gradients, np.abs(gradients)


def _finite(losses: np.ndarray) -> np.ndarray:
    """An infinite loss becomes clearly the worst of its row, not an excused absence."""
    worst = np.max(np.abs(losses), axis=1, keepdims=True, where=np.isfinite(losses), initial=0.0)
    return np.where(np.isinf(losses), np.where(worst > 0, 2 * worst, 1.0), losses)


def _starting_scores(prior: np.ndarray | None, available: np.ndarray) -> np.ndarray:
    if prior is None:
        return np.zeros(available.shape)
    shares = np.where(available, prior, 0.0)
    if not (np.isfinite(shares) & (shares >= 0)).all():
        raise ValueError("prior weights must be finite and not negative")
    total = shares.sum(axis=1, keepdims=True)
    even = 1 / np.maximum(available.sum(axis=1, keepdims=True), 1)
    return np.log((1 - _PRIOR_DOUBT) * shares / np.where(total > 0, total, 1) + _PRIOR_DOUBT * even)


def _matrix(features: pd.DataFrame, scores: np.ndarray) -> "DMatrix":
    from xgboost import DMatrix

    values = features.to_numpy(dtype=float, na_value=np.nan)
    # XGBoost refuses infinity, and what overflows its 32-bit floats.
    limit = np.finfo(np.float32).max / 4
    return DMatrix(np.clip(values, -limit, limit), base_margin=scores, nthread=1)
