"""Applying a selection to the models' forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shelfcast.arrays import ratio
from shelfcast.backtest import Forecasts
from shelfcast.prepare.snapshot import FEATURE_PREFIX
from shelfcast.recipe import Selection


@dataclass(frozen=True, eq=False)
class Combined:
    """`weights` is cases x models. A case that no model ran on has none, and its recent level."""

    mean: np.ndarray
    weights: pd.DataFrame
    capped: np.ndarray
    """The cases held down because the item has stopped selling."""


def combine(selection: Selection, cases: pd.DataFrame, models: Mapping[str, Forecasts]) -> Combined:
    """`cases` holds the `item` and the tags of each row of the forecasts."""
    names = list(models)
    ran = np.column_stack([models[name].ran for name in names])
    intended = prior_weights(selection.weights, cases, names)
    weights = intended * ran
    if selection.learner:
        weights = _learned(selection, cases, names, ran)
    winner = _one_hot(cases["item"].map(selection.winners), names) & ran
    weights = np.where(winner.any(axis=1, keepdims=True), winner, weights)
    backup = _one_hot(cases["demand_type"].map(selection.backups), names) & ran
    weights = np.where(weights.any(axis=1, keepdims=True), weights, backup)

    totals = {segment: sum(own.values()) for segment, own in selection.weights.items()}
    total = cases["demand_type"].map(totals).to_numpy(float)[:, None]
    weights = total * ratio(weights, weights.sum(axis=1, keepdims=True), otherwise=0.0)
    mean = np.zeros(models[names[0]].mean.shape)
    for column in np.flatnonzero(weights.any(axis=0)):
        mean += weights[:, [column]] * np.nan_to_num(models[names[column]].mean)
    orphans = ~weights.any(axis=1)
    mean[orphans] = np.nan_to_num(cases["level"].to_numpy(float))[orphans, None]
    ceiling = cases["ceiling"].to_numpy(float)[:, None]
    capped = (mean > ceiling).any(axis=1)
    return Combined(np.fmin(mean, ceiling), pd.DataFrame(weights, columns=names), capped)


def prior_weights(
    weights: Mapping[str, Mapping[str, float]], cases: pd.DataFrame, names: Sequence[str]
) -> np.ndarray:
    """Each case's segment weights: cases x names."""
    table = pd.DataFrame.from_dict(dict(weights), orient="index", dtype=float)
    return np.asarray(table.reindex(index=cases["demand_type"], columns=names).fillna(0.0))


def meta_features(cases: pd.DataFrame) -> pd.DataFrame:
    features = cases.loc[:, cases.columns.str.startswith(FEATURE_PREFIX)]
    return features.rename(columns=lambda name: name.removeprefix(FEATURE_PREFIX))


def _learned(
    selection: Selection, cases: pd.DataFrame, names: Sequence[str], ran: np.ndarray
) -> np.ndarray:
    from shelfcast.select.fforma.learner import MetaLearner

    learner = MetaLearner.from_json(selection.learner or {})
    known = list(learner.models)
    available = pd.DataFrame(ran, columns=names).reindex(columns=known, fill_value=False).to_numpy()
    served = available.any(axis=1)
    prior = prior_weights(selection.weights, cases, known)
    weights = np.zeros(available.shape)
    if served.any():
        weights[served] = learner.weights(
            meta_features(cases)[served], available[served], prior[served]
        )
    return np.asarray(pd.DataFrame(weights, columns=known).reindex(columns=names, fill_value=0.0))


def _one_hot(chosen: pd.Series, names: Sequence[str]) -> np.ndarray:
    return np.asarray(chosen.to_numpy(object)[:, None] == np.array(names, dtype=object))
