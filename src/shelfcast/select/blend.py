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
# A few windows share their shocks and mislead, so how the models do in general counts too.
# The first figure is for items that rarely sell, the second for those that nearly always do.
_TRACK_RECORD = {
    "gp": (0.2, 7.0),
    "xgboost_tweedie": (3.0, 3.0),
    "mlp": (3.0, 3.0),
    "ets": (1.0, 2.0),
    "theta": (1.0, 2.0),
    "imapa": (0.5, 0.5),
    "tsb": (0.5, 0.5),
}
_NO_RECORD = (0.2, 0.2)
_RARELY, _ALWAYS = 0.35, 0.85  # chances of a sale in a period
_LENIENCE = 0.1
"""A model this far behind the best keeps about a third of its share."""
_SMALLEST_WEIGHT = 0.03
# How much evidence it takes for the data to count as much as the cautious choice.
_EVEN_WINDOWS = 5
_MODELS_A_WINDOW = 3.5  # the more models compete, the more of the best one's lead is luck
_EVEN_ITEM_WINDOWS = 150


def blend(candidates: Candidates) -> dict[str, Weights]:
    """Weights for each segment. One with few item-windows leans on the weights for all items."""
    overall = _cautious(candidates)
    weights = dict.fromkeys(SEGMENTS, overall)
    for segment, part in candidates.by_segment().items():
        count = len(part.backtest.tags)
        weights[segment] = _mixed(_cautious(part), overall, count / (count + _EVEN_ITEM_WINDOWS))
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


def untested(names: Collection[str], segment: str) -> Weights:
    """Weights for when there is no evidence at all."""
    column = segment in REGULAR
    known = {name: _TRACK_RECORD[name][column] for name in names if name in _TRACK_RECORD}
    return _shares(known or dict.fromkeys(names, 1.0))


def _cautious(candidates: Candidates) -> Weights:
    """The greedy weights, drawn towards shares for all the strong models if windows are few."""
    lowest = min(candidates.ranking.values())
    tags = candidates.backtest.tags
    chance = np.average(tags["chance"].fillna(1.0), weights=tags["scale"].fillna(0.0) + 1e-12)
    strength = {
        name: np.interp(chance, (_RARELY, _ALWAYS), _TRACK_RECORD.get(name, _NO_RECORD))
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
