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
from shelfcast.select.blend import Weights, blend, untested
from shelfcast.select.combine import combine, meta_features, prior_weights
from shelfcast.select.field import Field
from shelfcast.settings.training import SelectSettings

_STACK_PENALTY = 0.1


def select(strategy: str, backtest: Backtest, settings: SelectSettings) -> Selection:
    """Fit a strategy to a backtest's cases. With nothing to go on, the weights are fixed ones."""
    field = Field.of(backtest, selection_metric(settings))
    if field.backup is None:
        weights = dict.fromkeys(SEGMENTS, untested(backtest.models))
        return Selection(strategy="fixed", weights=weights)
    selection = STRATEGIES[strategy](field, backtest, settings)
    backups = {segment: part.backup for segment, part in field.by_segment().items()}
    return selection.model_copy(update={"backups": dict.fromkeys(SEGMENTS, field.backup) | backups})


def compare_strategies(validation: Backtest, settings: SelectSettings) -> dict[str, float]:
    """Each strategy's loss on cases that it was not fitted to.

    Each window is held out in turn. A single window is split into two halves of its items.
    """
    metric = selection_metric(settings)
    windows = validation.cases["window"].to_numpy()
    folds = windows if len(set(windows)) > 1 else np.arange(len(windows)) % 2
    losses = {}
    for strategy in STRATEGIES:
        mean = np.full(validation.actual.shape, np.nan)
        for fold in np.unique(folds):
            held = validation.take(folds == fold)
            selection = select(strategy, validation.take(folds != fold), settings)
            mean[folds == fold] = combine(selection, held.cases, held.models).mean
        losses[strategy] = metric.loss(validation, metric.input_from_mean(mean, validation.cases))
    return losses


def _blend(field: Field, backtest: Backtest, settings: SelectSettings) -> Selection:
    return Selection(strategy="blend", weights=blend(field))


def _best(field: Field, backtest: Backtest, settings: SelectSettings) -> Selection:
    parts = dict.fromkeys(SEGMENTS, field) | field.by_segment()
    weights = {segment: {next(iter(part.standings)): 1.0} for segment, part in parts.items()}
    winners = {}
    if settings.best_scope == "item":
        every = Field(backtest.scored, field.metric)
        losses = _case_shares(every).groupby(every.backtest.cases["item"].to_numpy())
        # A model that missed one of an item's windows is not compared on the others alone.
        attended = losses.count()
        totals = losses.sum(min_count=1).where(attended.eq(attended.max(axis=1), axis=0))
        winners = totals.dropna(how="all").idxmin(axis=1).to_dict()
    return Selection(strategy="best", weights=weights, winners=winners)


def _stack(field: Field, backtest: Backtest, settings: SelectSettings) -> Selection:
    weights = blend(field)
    for segment, part in field.by_segment().items():
        weights[segment] = _regress(part, weights[segment])
    return Selection(strategy="stack", weights=weights)


def _regress(field: Field, prior: Weights) -> Weights:
    """Non-negative ridge regression of sales on the forecasts, drawn towards the blend.

    Rows are weighted as in the pooled RMSSE. The weights need not sum to one, so bias is corrected.
    """
    from scipy.optimize import nnls

    truth = field.backtest
    names = [name for name in field.forecasts if truth.models[name].ran.all()]
    scale = truth.cases["scale"].to_numpy(float)
    usable = ~np.isnan(truth.actual) & (scale > 0)[:, None]
    if not names or usable.sum() <= len(names):
        return prior
    spread = np.sqrt(np.broadcast_to(scale[:, None], usable.shape)[usable])
    design = np.column_stack([truth.models[name].mean[usable] / spread for name in names])
    start = np.array([prior.get(name, 0.0) for name in names])
    start = start / start.sum() if start.any() else np.full(len(names), 1 / len(names))
    target = truth.actual[usable] / spread
    pull = np.sqrt(_STACK_PENALTY * ((target - design @ start) ** 2).sum() + 1e-12)
    fitted, _ = nnls(np.vstack([design, pull * np.eye(len(names))]), np.r_[target, pull * start])
    kept = {
        name: float(weight) for name, weight in zip(names, fitted, strict=True) if weight > 0.01
    }
    total = sum(kept.values())
    return {name: weight * float(fitted.sum()) / total for name, weight in kept.items()} or prior


def _fforma(field: Field, backtest: Backtest, settings: SelectSettings) -> Selection:
    from shelfcast.select.fforma.learner import train

    if settings.fforma_learner:
        return _borrowed(Path(settings.fforma_learner), backtest)
    # The learner starts from the blend, with a little room for each of the next best models.
    weights = blend(field)
    names = sorted(
        {*list(field.standings)[:6], *(name for each in weights.values() for name in each)}
    )
    weights = {
        segment: {name: 0.9 * own.get(name, 0.0) + 0.1 / len(names) for name in names}
        for segment, own in weights.items()
    }
    errors = _case_shares(field)[names]
    defined = errors.notna().any(axis=1).to_numpy()
    cases = field.backtest.cases[defined]
    prior = prior_weights(weights, cases, names)
    learner = train(meta_features(cases), errors[defined], seed=0, prior=prior)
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


def _case_shares(field: Field) -> pd.DataFrame:
    shares = field.metric.shares
    return pd.DataFrame({name: shares(field.backtest, f) for name, f in field.forecasts.items()})


STRATEGIES: dict[str, Callable[[Field, Backtest, SelectSettings], Selection]] = {
    "blend": _blend,
    "best": _best,
    "stack": _stack,
    "fforma": _fforma,
}
