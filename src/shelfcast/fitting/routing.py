"""Which items a model runs on, and with which hyperparameters."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd

from shelfcast.model import Model, Params
from shelfcast.prepare.training_data import TrainingData
from shelfcast.recipe import EVERY_ITEM, ITEM_PREFIX
from shelfcast.settings.training import PolicySettings


def wanted(tags: pd.DataFrame, policy: PolicySettings) -> np.ndarray:
    """Mark the items that are to be forecast at all."""
    return np.asarray((tags["abc_class"] != "C") | (policy.class_c != "skip"))


def route(model: Model, training: TrainingData, policy: PolicySettings) -> np.ndarray:
    """Mark the items that a model gets."""
    chosen = np.array(model.eligible(training.panel), dtype=bool)
    tags = training.tags
    chosen &= wanted(tags, policy)
    if not policy.routing:
        return chosen
    chosen &= tags["demand_type"].isin(model.traits.suits).to_numpy()
    if model.traits.costly:
        chosen &= (tags["abc_class"] != "C").to_numpy() | (policy.class_c == "full")
        if policy.costly_items:
            by_value = np.argsort(-tags["value"].to_numpy(), kind="stable")
            chosen[by_value[chosen[by_value]][policy.costly_items :]] = False
    return chosen


def scoped_params(
    scopes: Mapping[str, Params], tags: pd.DataFrame
) -> list[tuple[Params, np.ndarray]]:
    """Each distinct set of hyperparameters, with a mask of its items. The narrowest scope wins."""
    if not set(scopes) - {EVERY_ITEM}:
        return [(scopes.get(EVERY_ITEM, {}), np.ones(len(tags), dtype=bool))]
    texts = {scope: json.dumps(params, sort_keys=True) for scope, params in scopes.items()}
    general = texts.get(EVERY_ITEM, "{}")
    chosen = np.array(
        [
            texts.get(ITEM_PREFIX + code, texts.get(segment, general))
            for code, segment in tags["demand_type"].items()
        ]
    )
    return [(json.loads(text), chosen == text) for text in np.unique(chosen)]
