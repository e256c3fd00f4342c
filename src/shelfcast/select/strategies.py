"""The four ways of choosing among models. Each is a function of the stored backtest."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from shelfcast.backtest import Backtest
from shelfcast.errors import InputError
from shelfcast.evaluate.metrics import selection_metric
from shelfcast.model import SEGMENTS
from shelfcast.recipe import Recipe, Selection
from shelfcast.select.blend import blend, untested
from shelfcast.select.candidates import Candidates
from shelfcast.select.combine import combine, meta_features, prior_weights
from shelfcast.select.stack import stacked
from shelfcast.settings.training import SelectSettings


def select(strategy: str, backtest: Backtest, settings: SelectSettings) -> Selection:
    """Fit a strategy to a backtest. With nothing to go on, the weights are fixed ones."""
    candidates = Candidates.of(backtest, selection_metric(settings))
    if candidates.backup is None:
        weights = {
            segment: untested(backtest.models, segment, settings.prior) for segment in SEGMENTS
        }
        return Selection(strategy="fixed", weights=weights)
    selection = STRATEGIES[strategy](candidates, backtest, settings)
    backups = {segment: part.backup for segment, part in candidates.by_segment().items()}
    return selection.model_copy(
        update={"backups": dict.fromkeys(SEGMENTS, candidates.backup) | backups}
    )


def held_out_mean(strategy: str, backtest: Backtest, settings: SelectSettings) -> np.ndarray:
    """A strategy's forecast for each item-window, when it was not fitted to that item-window.

    Each window is held out in turn. A single window is split into two halves of its items.
    """
    windows = backtest.tags["window"].to_numpy()
    folds = windows if len(set(windows)) > 1 else np.arange(len(windows)) % 2
    mean = np.full(backtest.actual.shape, np.nan)
    for fold in np.unique(folds):
        held = backtest.take(folds == fold)
        selection = select(strategy, backtest.take(folds != fold), settings)
        mean[folds == fold] = combine(selection, held.tags, held.models).mean
    return mean


def compare_strategies(validation: Backtest, settings: SelectSettings) -> dict[str, float]:
    """Each strategy's loss out of sample."""
    metric = selection_metric(settings)
    means = {strategy: held_out_mean(strategy, validation, settings) for strategy in STRATEGIES}
    return {
        strategy: metric.loss(validation, metric.input_from_mean(mean, validation.tags))
        for strategy, mean in means.items()
    }


def _blend(candidates: Candidates, backtest: Backtest, settings: SelectSettings) -> Selection:
    return Selection(strategy="blend", weights=blend(candidates, settings.prior))


def _best(candidates: Candidates, backtest: Backtest, settings: SelectSettings) -> Selection:
    parts = dict.fromkeys(SEGMENTS, candidates) | candidates.by_segment()
    weights = {segment: {next(iter(part.ranking)): 1.0} for segment, part in parts.items()}
    winners = {}
    if settings.best_scope == "item":
        every = Candidates(backtest.scored, candidates.metric)
        losses = _loss_shares(every).groupby(every.backtest.tags["item"].to_numpy())
        # A model that missed one of an item's windows is not compared on the others alone.
        attended = losses.count()
        totals = losses.sum(min_count=1).where(attended.eq(attended.max(axis=1), axis=0))
        winners = totals.dropna(how="all").idxmin(axis=1).to_dict()
    return Selection(strategy="best", weights=weights, winners=winners)


def _stack(candidates: Candidates, backtest: Backtest, settings: SelectSettings) -> Selection:
    weights = blend(candidates, settings.prior)
    for segment, part in candidates.by_segment().items():
        weights[segment] = stacked(part, weights[segment])
    return Selection(strategy="stack", weights=weights)


def _fforma(candidates: Candidates, backtest: Backtest, settings: SelectSettings) -> Selection:
    from shelfcast.select.fforma.learner import train

    if settings.fforma_learner:
        return _borrowed(Path(settings.fforma_learner), backtest)
    # The learner starts from the blend, with a little room for each of the next best models.
    weights = blend(candidates, settings.prior)
    names = sorted(
        {*list(candidates.ranking)[:6], *(name for each in weights.values() for name in each)}
    )
    weights = {
        segment: {name: 0.9 * own.get(name, 0.0) + 0.1 / len(names) for name in names}
        for segment, own in weights.items()
    }
    errors = _loss_shares(candidates)[names]
    defined = errors.notna().any(axis=1).to_numpy()
    tags = candidates.backtest.tags[defined]
    prior = prior_weights(weights, tags, names)
    learner = train(meta_features(tags), errors[defined], seed=0, prior=prior)
    return Selection(strategy="fforma", weights=weights, learner=learner.to_json())


def _borrowed(path: Path, backtest: Backtest) -> Selection:
    try:
        selection = Recipe.read(path).selection
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"select.fforma_learner: {path} is not a readable recipe: {error}"
        ) from None
    if selection.learner is None:
        raise InputError(f"{path} has no learner. Make one with --set select.strategy=fforma.")
    missing = {name for each in selection.weights.values() for name in each} - set(backtest.models)
    if missing:
        raise InputError(f"The learner in {path} needs {', '.join(sorted(missing))} in --models.")
    return selection


def _loss_shares(candidates: Candidates) -> pd.DataFrame:
    shares = candidates.metric.shares
    return pd.DataFrame(
        {name: shares(candidates.backtest, f) for name, f in candidates.forecasts.items()}
    )


STRATEGIES: dict[str, Callable[[Candidates, Backtest, SelectSettings], Selection]] = {
    "blend": _blend,
    "best": _best,
    "stack": _stack,
    "fforma": _fforma,
}
