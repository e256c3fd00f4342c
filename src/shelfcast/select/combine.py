"""Applying a selection to the models' forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shelfcast.backtest import CheckedForecast
from shelfcast.prepare.training_data import FEATURE_PREFIX
from shelfcast.recipe import Selection
from shelfcast.util.arrays import ratio


@dataclass(frozen=True, eq=False)
class Combined:
    """`weights` is rows x models. A row that no model ran on has none, and its recent level."""

    mean: np.ndarray
    weights: pd.DataFrame
    capped: np.ndarray
    """The rows held down because the item has stopped selling."""


def combine(
    selection: Selection, tags: pd.DataFrame, models: Mapping[str, CheckedForecast]
) -> Combined:
    """`tags` has the `item` and its tags for each row of the forecasts."""
    names = list(models)
    ran = np.column_stack([models[name].ran for name in names])
    intended = prior_weights(selection.weights, tags, names)
    weights = intended * ran
    if selection.learner:
        weights = _learned(selection, tags, names, ran)
    winner = _one_hot(tags["item"].map(selection.winners), names) & ran
    weights = np.where(winner.any(axis=1, keepdims=True), winner, weights)
    backup = _one_hot(tags["demand_type"].map(selection.backups), names) & ran
    weights = np.where(weights.any(axis=1, keepdims=True), weights, backup)

    totals = {segment: sum(own.values()) for segment, own in selection.weights.items()}
    total = tags["demand_type"].map(totals).to_numpy(float)[:, None]
    weights = total * ratio(weights, weights.sum(axis=1, keepdims=True), otherwise=0.0)
    mean = np.zeros(models[names[0]].mean.shape)
    for column in np.flatnonzero(weights.any(axis=0)):
        mean += weights[:, [column]] * np.nan_to_num(models[names[column]].mean)
    orphans = ~weights.any(axis=1)
    mean[orphans] = np.nan_to_num(tags["level"].to_numpy(float))[orphans, None]
    ceiling = tags["ceiling"].to_numpy(float)[:, None]
    capped = (mean > ceiling).any(axis=1)
    return Combined(np.fmin(mean, ceiling), pd.DataFrame(weights, columns=names), capped)


def prior_weights(
    weights: Mapping[str, Mapping[str, float]], tags: pd.DataFrame, names: Sequence[str]
) -> np.ndarray:
    """Each row's segment weights: rows x names."""
    table = pd.DataFrame.from_dict(dict(weights), orient="index", dtype=float)
    return np.asarray(table.reindex(index=tags["demand_type"], columns=names).fillna(0.0))


def meta_features(tags: pd.DataFrame) -> pd.DataFrame:
    features = tags.loc[:, tags.columns.str.startswith(FEATURE_PREFIX)]
    return features.rename(columns=lambda name: name.removeprefix(FEATURE_PREFIX))


def _learned(
    selection: Selection, tags: pd.DataFrame, names: Sequence[str], ran: np.ndarray
) -> np.ndarray:
    from shelfcast.select.fforma.learner import MetaLearner

    learner = MetaLearner.from_json(selection.learner or {})
    known = list(learner.models)
    available = pd.DataFrame(ran, columns=names).reindex(columns=known, fill_value=False).to_numpy()
    served = available.any(axis=1)
    prior = prior_weights(selection.weights, tags, known)
    weights = np.zeros(available.shape)
    if served.any():
        weights[served] = learner.weights(
            meta_features(tags)[served], available[served], prior[served]
        )
    return np.asarray(pd.DataFrame(weights, columns=known).reindex(columns=names, fill_value=0.0))


def _one_hot(chosen: pd.Series, names: Sequence[str]) -> np.ndarray:
    return np.asarray(chosen.to_numpy(object)[:, None] == np.array(names, dtype=object))
