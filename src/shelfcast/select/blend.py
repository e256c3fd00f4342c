"""Greedy forward selection with replacement (Caruana et al., 2004), for each segment."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from shelfcast.arrays import ratio
from shelfcast.model import SEGMENTS
from shelfcast.select.field import Field

Weights = dict[str, float]

_ROUNDS = 12
_STRONG_MODELS = 3
_SMALLEST_WEIGHT = 0.03
# How much evidence it takes for the data to count as much as the cautious choice.
_EVEN_WINDOWS = 1.5
_EVEN_CASES = 150


def blend(field: Field) -> dict[str, Weights]:
    """Weights for each segment. One with few cases leans on the weights for all items."""
    overall = _cautious(field)
    weights = dict.fromkeys(SEGMENTS, overall)
    for segment, part in field.by_segment().items():
        cases = len(part.backtest.cases)
        weights[segment] = _mixed(_cautious(part), overall, cases / (cases + _EVEN_CASES))
    return weights


def greedy(field: Field) -> Weights:
    """Add, round after round, the model that most lowers the loss of the average."""
    ran = {name: ~np.isnan(forecast) for name, forecast in field.forecasts.items()}
    filled = {name: np.nan_to_num(forecast) for name, forecast in field.forecasts.items()}
    total = count = np.zeros_like(next(iter(filled.values())))
    picks: list[tuple[float, str]] = []
    for _ in range(_ROUNDS):
        losses = {
            name: field.loss(field.completed(ratio(total + filled[name], count + ran[name])))
            for name in filled
        }
        best = min(losses, key=losses.__getitem__)
        total, count = total + filled[best], count + ran[best]
        picks.append((losses[best], best))
    kept = picks[: int(np.argmin([loss for loss, _ in picks])) + 1]
    return {name: times / len(kept) for name, times in Counter(n for _, n in kept).items()}


def _cautious(field: Field) -> Weights:
    """The greedy weights, drawn towards equal shares of the strong models if windows are few."""
    standings = field.standings
    lowest = min(standings.values())
    complete = [name for name in standings if field.backtest.models[name].ran.mean() > 0.5]
    strong = [name for name in complete if standings[name] <= 1.1 * lowest][:_STRONG_MODELS]
    if not strong:
        return greedy(field)
    windows = field.backtest.cases["window"].nunique()
    equal = dict.fromkeys(strong, 1 / len(strong))
    return _mixed(greedy(field), equal, windows / (windows + _EVEN_WINDOWS))


def _mixed(first: Mapping[str, float], second: Mapping[str, float], share: float) -> Weights:
    """A share of one set of weights and the rest of another, without the negligible ones."""
    mix = {
        name: share * first.get(name, 0.0) + (1 - share) * second.get(name, 0.0)
        for name in sorted({*first, *second})
    }
    kept = {name: weight for name, weight in mix.items() if weight >= _SMALLEST_WEIGHT}
    return {name: weight / sum(kept.values()) for name, weight in kept.items()}
