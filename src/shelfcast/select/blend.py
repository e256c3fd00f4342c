"""Greedy forward selection with replacement (Caruana et al., 2004), for each segment."""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from shelfcast.model import REGULAR, SEGMENTS
from shelfcast.select.candidates import Candidates
from shelfcast.util.arrays import ratio

Weights = dict[str, float]

_ROUNDS = 12
_STRONG_MODELS = 6
_WEAK = 0.2
# A few windows share their shocks and mislead, so how the models do in general counts too.
# The first figure is for items that rarely sell, the second for those that nearly always do.
_PRIOR = {
    "gp": (0.2, 7.0),
    "arima+xgboost": (2.0, 7.0),
    "xgboost_tweedie": (3.0, 3.0),
    "mlp": (3.0, 3.0),
    "ets": (1.0, 2.0),
    "theta": (1.0, 2.0),
    "imapa": (0.5, 0.5),
    "tsb": (0.5, 0.5),
    **dict.fromkeys(("naive", "seasonal_naive", "last_year", "mean", "drift"), (_WEAK, _WEAK)),
    **dict.fromkeys(("moving_average", "empirical", "croston", "sba"), (_WEAK, _WEAK)),
}
_UNLISTED = (2.0, 2.0)
_RARELY, _ALWAYS = 0.35, 0.85  # chances of a sale in a period
_LENIENCE = 0.1
"""A model this far behind the best keeps about a third of its share."""
_WINDOW_NOISE = 0.04  # of the ratio of two models' losses, however many items a window has
_LUCK = 2.0  # standard errors
_SMALLEST_WEIGHT = 0.03
# How much evidence it takes for the data to count as much as the cautious choice.
_EVEN_WINDOWS = 5
_MODELS_A_WINDOW = 3.5  # the more models compete, the more of the best one's lead is luck
_EVEN_ITEM_WINDOWS = 150


def blend(candidates: Candidates, prior: Mapping[str, float]) -> dict[str, Weights]:
    """Weights for each segment. One with few item-windows leans on the weights for all items."""
    overall = _cautious(candidates, prior)
    weights = dict.fromkeys(SEGMENTS, overall)
    for segment, part in candidates.by_segment().items():
        count = len(part.backtest.tags)
        weights[segment] = _mixed(
            _cautious(part, prior), overall, count / (count + _EVEN_ITEM_WINDOWS)
        )
    return weights


def greedy(candidates: Candidates) -> Weights:
    """Add, round after round, the model that most lowers the loss of the average."""
    ran = {name: ~np.isnan(forecast) for name, forecast in candidates.forecasts.items()}
    filled = {name: np.nan_to_num(forecast) for name, forecast in candidates.forecasts.items()}
    total = count = np.zeros_like(next(iter(filled.values())))
    picks: list[tuple[float, str]] = []
    for _ in range(_ROUNDS):
        losses = {
            name: candidates.loss(
                candidates.completed(ratio(total + filled[name], count + ran[name]))
            )
            for name in filled
        }
        best = min(losses, key=losses.__getitem__)
        total, count = total + filled[best], count + ran[best]
        picks.append((losses[best], best))
    kept = picks[: int(np.argmin([loss for loss, _ in picks])) + 1]
    return {name: times / len(kept) for name, times in Counter(n for _, n in kept).items()}


def untested(names: Collection[str], segment: str, prior: Mapping[str, float]) -> Weights:
    """Weights for when there is no evidence at all."""
    starts = {name: _head_start(name, prior)[segment in REGULAR] for name in names}
    strong = {name: start for name, start in starts.items() if start > _WEAK}
    return _shares(strong or dict.fromkeys(names, 1.0))


def _head_start(name: str, prior: Mapping[str, float]) -> tuple[float, float]:
    return (prior[name], prior[name]) if name in prior else _PRIOR.get(name, _UNLISTED)


def _doubt(candidates: Candidates, name: str) -> float:
    """From 1 while a model's lag behind the best may be luck, down to 0 when it is clear."""
    losses = candidates.window_losses
    gaps = np.log(losses[name] / losses[next(iter(candidates.ranking))]).dropna()
    if gaps.empty:
        return 1.0
    points = np.count_nonzero(~np.isnan(candidates.backtest.actual)) / len(losses)
    # A few windows tell little of their own spread, so two more are assumed.
    assumed = _WINDOW_NOISE**2 + 1 / points
    variance = (((gaps - gaps.mean()) ** 2).sum() + 2 * assumed) / (len(gaps) + 1)
    errors = gaps.mean() / np.sqrt(variance / len(gaps))
    return float(np.exp(-(max(errors - _LUCK, 0) ** 2) / 2))


def _cautious(candidates: Candidates, prior: Mapping[str, float]) -> Weights:
    """The greedy weights, drawn towards shares for all the strong models if windows are few."""
    lowest = min(candidates.ranking.values())
    tags = candidates.backtest.tags
    chance = np.average(tags["chance"].fillna(1.0), weights=tags["scale"].fillna(0.0) + 1e-12)
    strength = {
        name: np.interp(chance, (_RARELY, _ALWAYS), _head_start(name, prior))
        * _doubt(candidates, name)
        * np.exp((lowest - loss) / (_LENIENCE * lowest + 1e-12))
        for name, loss in candidates.ranking.items()
        if candidates.backtest.models[name].ran.mean() > 0.5
    }
    strong = sorted(strength, key=strength.__getitem__, reverse=True)[:_STRONG_MODELS]
    if not any(strength.values()):
        return greedy(candidates)
    windows = tags["window"].nunique()
    spread = _shares({name: float(strength[name]) for name in strong})
    even = max(_EVEN_WINDOWS, len(candidates.ranking) / _MODELS_A_WINDOW)
    return _mixed(greedy(candidates), spread, windows / (windows + even))


def _shares(amounts: Mapping[str, float]) -> Weights:
    return {name: amount / sum(amounts.values()) for name, amount in amounts.items()}


def _mixed(first: Mapping[str, float], second: Mapping[str, float], share: float) -> Weights:
    """A share of one set of weights and the rest of another, without the negligible ones."""
    mix = {
        name: share * first.get(name, 0.0) + (1 - share) * second.get(name, 0.0)
        for name in sorted({*first, *second})
    }
    return _shares({name: weight for name, weight in mix.items() if weight >= _SMALLEST_WEIGHT})
