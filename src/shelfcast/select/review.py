"""Tables that show a reviewer what search and selection chose, and what else they could have."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd

from shelfcast.backtest import Backtest
from shelfcast.evaluate.comparison import hindsight
from shelfcast.evaluate.metrics import selection_metric
from shelfcast.recipe import Recipe
from shelfcast.select.combine import combine, meta_features
from shelfcast.select.strategies import STRATEGIES, select
from shelfcast.settings.training import SelectSettings
from shelfcast.util.arrays import ratio, row_mean

_TRAITS = ("demand_type", "stationary", "autocorrelated")


def strategy_table(
    rivals: Backtest,
    recipe: Recipe,
    validation_losses: Mapping[str, float],
    settings: SelectSettings,
) -> pd.DataFrame:
    """What each strategy, fitted to the validation windows, scores on the audit window."""
    metric, audit, validation = selection_metric(settings), rivals.audit, rivals.validation
    audited = (recipe.audited or recipe).selection
    has_features = not meta_features(audit.tags).columns.empty
    selections = {
        name: audited if name == audited.strategy else select(name, validation, settings)
        for name in STRATEGIES
        if name != "fforma" or has_features
    }
    per_item = settings.model_copy(update={"best_scope": "item"})
    selections["best per item"] = select("best", validation, per_item)
    rows = []
    for name, selection in selections.items():
        mean = combine(selection, audit.tags, audit.models).mean
        score = metric.value(audit, metric.input_from_mean(mean, audit.tags))
        rows.append(
            (name, validation_losses.get(name, np.nan), score, name == audited.strategy, True)
        )
    label = "best per item in hindsight (unattainable)"
    rows.append((label, np.nan, hindsight(audit, metric), False, False))
    return pd.DataFrame(rows, columns=["strategy", "validation", "audit", "chosen", "attainable"])


def weight_table(recipe: Recipe) -> pd.DataFrame:
    rows = [
        (segment, name, weight)
        for segment, weights in recipe.selection.weights.items()
        for name, weight in weights.items()
    ]
    return pd.DataFrame(rows, columns=["demand_type", "model", "weight"])


def importance_table(rivals: Backtest, recipe: Recipe, settings: SelectSettings) -> pd.DataFrame:
    """The features that FFORMA goes by, whenever it competed."""
    learner = recipe.selection.learner
    if learner is None and not meta_features(rivals.tags).columns.empty:
        learner = select("fforma", rivals, settings).learner
    shares = {}
    if learner is not None:
        from shelfcast.select.fforma.learner import MetaLearner

        shares = MetaLearner.from_json(learner).importance()
    table = pd.DataFrame(shares.items(), columns=["feature", "importance"])
    return table.sort_values("importance", ascending=False, kind="stable")


def winning_hyperparameters(winners: pd.DataFrame, items: pd.DataFrame) -> pd.DataFrame:
    """How many items each tried value was best for, by each trait of the items."""
    columns = ["model", "hyperparameter", "value", "trait", "group", "wins"]
    traits = winners.join(items[list(_TRAITS)], on="item")
    rows = [
        (model, key, str(value), trait, str(group), wins)
        for trait in _TRAITS
        for (model, params, group), wins in traits.groupby(["model", "params", trait])
        .size()
        .items()
        for key, value in json.loads(params).items()
    ]
    return pd.DataFrame(rows, columns=columns).groupby(columns[:-1], as_index=False)[["wins"]].sum()


def item_errors(
    rivals: Backtest, recipe: Recipe, codes: pd.Index, limit: float | None
) -> pd.DataFrame:
    """Each item's backtest RMSE relative to its demand. An untested item fails any limit."""
    mean = combine((recipe.audited or recipe).selection, rivals.tags, rivals.models).mean
    errors = {"squared": row_mean((mean - rivals.actual) ** 2), "sold": row_mean(rivals.actual)}
    items = (
        pd.DataFrame({**errors, "level": rivals.tags["level"]}).groupby(rivals.tags["item"]).mean()
    )
    items = items.reindex(codes)
    demand = np.fmax(items["sold"], items["level"]).to_numpy(float)
    error = ratio(np.sqrt(items["squared"].to_numpy(float)), demand)
    untrusted = limit is not None and (error > limit) | items["squared"].isna().to_numpy()
    return pd.DataFrame({"relative_error": error, "untrusted": untrusted}, index=items.index)
