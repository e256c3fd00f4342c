"""Tuning every model that asks for it, on the windows before the audit."""

import inspect
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from shelfcast.errors import InputError
from shelfcast.evaluate.backtesting import Window, split_at
from shelfcast.evaluate.metrics import selection_metric
from shelfcast.evaluate.windows import Windows
from shelfcast.fitting.routing import route
from shelfcast.fitting.runner import ModelRunner
from shelfcast.model import Params
from shelfcast.models import roster
from shelfcast.panel import Panel
from shelfcast.prepare.training_data import TrainingData
from shelfcast.recipe import EVERY_ITEM, ITEM_PREFIX, Recipe, Tuned
from shelfcast.search.space import space_of
from shelfcast.search.study import Study, Trial
from shelfcast.search.validation import TrialBatch, by_folds, on_windows
from shelfcast.util.arrays import seeded_subset
from shelfcast.util.cache import key_of

TRIAL_COLUMNS = [
    "model",
    "scope",
    "number",
    "validation",
    "state",
    "loss",
    "seconds",
    "chosen",
    "params",
]
WINNER_COLUMNS = ["model", "item", "params"]


@dataclass(frozen=True, eq=False)
class Tuning:
    """`trials` has a row a trial. `winners` has each sampled item's best trial, for review."""

    tuned: Tuned
    trials: pd.DataFrame
    winners: pd.DataFrame

    @classmethod
    def without_search(cls) -> "Tuning":
        return cls({}, pd.DataFrame(columns=TRIAL_COLUMNS), pd.DataFrame(columns=WINNER_COLUMNS))


@dataclass(frozen=True, eq=False)
class _Search:
    name: str
    scope: str
    by_folds: bool
    defaults: Params
    study: Study


def tune(
    panel: Panel,
    windows: Windows,
    repaired: Collection[str],
    runner: ModelRunner,
    studies: Path,
    last_best: Tuned,
) -> Tuning:
    """Search, and keep only the settings that validate better than the defaults."""
    settings = runner.settings
    names = _tunable(runner)
    if not names or not windows.validation:
        return Tuning.without_search()
    if settings.search.gap >= windows.validation[-1]:
        raise InputError(
            f"search.gap leaves no history to learn from. Set it below {windows.validation[-1]}."
        )
    trials = replace(runner, horizon=settings.horizon + settings.search.gap)
    # The latest window with any sales comes first: it says most about which trials are hopeless.
    whole = [
        split_at(panel, windows, origin, trials).repaired(repaired, trials)
        for origin in windows.validation[::-1]
    ]
    whole.sort(key=lambda window: not (window.actual > 0).any())
    history = split_at(panel, windows, windows.audit, runner).repaired(repaired, runner).training
    sample = whole[0].training.rows
    if settings.search.scope != "item" and settings.search.max_items:
        sample = sample[seeded_subset(len(sample), settings.search.max_items, settings.seed)]
    sampled = [window.take(np.isin(window.training.rows, sample)) for window in whole]
    history = history.take(np.isin(history.rows, sample))

    searches = [
        search
        for name in names
        for search in _open(name, sampled, history, trials, studies, last_best.get(name, {}))
    ]
    _run(searches, sampled, history, trials)
    best = {search: _better(search.study.trials, settings.search.min_gain) for search in searches}
    if len(sample) < len(whole[0].training.rows):
        best = _confirmed(best, whole, trials)

    tuned: Tuned = {}
    for search, params in best.items():
        scopes = {search.scope: params} if params else {}
        if settings.search.scope == "item" and runner.build(search.name).traits.per_item:
            scopes |= _per_item(search, params, settings.search.min_gain)
        if scopes:
            tuned.setdefault(search.name, {}).update(scopes)
    return Tuning(tuned, _trial_table(best), _winner_table(searches))


def _tunable(runner: ModelRunner) -> list[str]:
    settings = runner.settings
    roster.expand(settings.search.spaces, settings)
    if not settings.search.trials:
        return []
    asked = {*roster.expand(settings.search.models or (), settings), *settings.search.spaces}
    running = roster.expand(settings.models or (), settings)
    return [name for name in running if name in asked and space_of(name, runner)]


def _open(
    name: str,
    windows: Sequence[Window],
    history: TrainingData,
    runner: ModelRunner,
    studies: Path,
    last_best: dict[str, Params],
) -> list[_Search]:
    """A model's studies. Each is named by all that it depends on, so only the same one resumes."""
    settings, model, space = runner.settings, runner.build(name), space_of(name, runner)
    latest = windows[0].training
    segments = sorted(set(latest.tags["demand_type"][route(model, latest, settings.policy)]))
    # A global model cannot have a setting for each item, so it gets one for each segment.
    undivided = {"global": True, "segment": False, "item": model.traits.per_item}
    scopes = [EVERY_ITEM] if segments and undivided[settings.search.scope] else segments
    defaults = {key: getattr(model, key, None) for key in space}
    searches = []
    for scope in scopes:
        first = [
            {},
            {key: value for key, value in last_best.get(scope, {}).items() if key in space},
        ]
        folds = hasattr(model, "held_out") and _wants_folds(history, scope, runner)
        data = [history.panel.fingerprint, *(w.training.panel.fingerprint for w in windows)]
        code = Path(inspect.getfile(type(model))).read_bytes()  # it may be the user's own
        choices = (settings.search, settings.select, Recipe.settings_from(settings), code)
        key = key_of(name, scope, first, choices, *data, *(window.actual for window in windows))
        study = Study(
            studies / f"{key}.log", space, defaults, first, settings.search, settings.seed
        )
        searches.append(_Search(name, scope, folds, defaults, study))
    return searches


def _wants_folds(history: TrainingData, scope: str, runner: ModelRunner) -> bool:
    validation = runner.settings.search.validation
    if validation != "auto":
        return validation == "kfold"
    from shelfcast.prepare.diagnostics import diagnose

    in_scope = (history.tags["demand_type"] == scope) | (scope == EVERY_ITEM)
    stationary = diagnose(history.panel.take(in_scope.to_numpy()))["stationary"]
    return bool(stationary.sum() > len(stationary) / 2)


def _run(
    searches: Sequence[_Search],
    windows: Sequence[Window],
    history: TrainingData,
    runner: ModelRunner,
) -> None:
    settings = runner.settings.search
    metric = selection_metric(runner.settings.select)
    # A trial that is hopeless overall may still be the best for some item.
    prune = settings.prune and settings.scope != "item"
    while True:
        batches = {}
        for search in searches:
            start, trials = search.study.next_batch()
            if trials:
                batches[search] = TrialBatch(
                    search.name, search.scope, trials, search.study.trials[:start]
                )
        if not batches:
            return
        by_folds([b for s, b in batches.items() if s.by_folds], history, runner, metric)
        windowed = [b for s, b in batches.items() if not s.by_folds]
        on_windows(windowed, windows, runner, metric, prune=prune)
        for search, batch in batches.items():
            search.study.record(len(batch.earlier), batch.trials)


def _better(trials: Sequence[Trial], min_gain: float) -> Params:
    """The best trial's hyperparameters if they beat the first trial's, the defaults."""
    best = min(trials, key=lambda trial: trial.loss)
    return best.params if best.loss < trials[0].loss * (1 - min_gain) else {}


def _confirmed(
    best: dict[_Search, Params], windows: Sequence[Window], runner: ModelRunner
) -> dict[_Search, Params]:
    """What wins on a sample must win again on all items. The backtest reuses these fits."""
    duels = {s: TrialBatch(s.name, s.scope, [Trial({}), Trial(p)]) for s, p in best.items() if p}
    settings = runner.settings
    on_windows(
        list(duels.values()), windows, runner, selection_metric(settings.select), prune=False
    )
    return best | {s: _better(duel.trials, settings.search.min_gain) for s, duel in duels.items()}


def _item_losses(search: _Search) -> pd.DataFrame:
    """Items x trials, for the items on which the trials differ."""
    losses = pd.DataFrame(dict(enumerate(t.item_losses for t in search.study.trials)), dtype=float)
    return losses[losses.max(axis=1) > losses.min(axis=1)]


def _per_item(search: _Search, general: Params, min_gain: float) -> dict[str, Params]:
    trials, losses = search.study.trials, _item_losses(search)
    usual = losses[[trial.params for trial in trials].index(general)]
    winners = losses[losses.min(axis=1) < usual - min_gain * usual.abs()].idxmin(axis=1)
    return {f"{ITEM_PREFIX}{item}": trials[number].params for item, number in winners.items()}


def _trial_table(best: dict[_Search, Params]) -> pd.DataFrame:
    rows = [
        (
            search.name,
            search.scope,
            number,
            "kfold" if search.by_folds else "expanding",
            trial.state,
            trial.losses[-1] if trial.losses else np.nan,
            trial.seconds,
            trial.params == chosen,
            json.dumps(search.defaults | trial.params),
        )
        for search, chosen in best.items()
        for number, trial in enumerate(search.study.trials)
    ]
    return pd.DataFrame(rows, columns=TRIAL_COLUMNS)


def _winner_table(searches: Sequence[_Search]) -> pd.DataFrame:
    rows = []
    for search in searches:
        params = [json.dumps(search.defaults | trial.params) for trial in search.study.trials]
        winners = _item_losses(search).idxmin(axis=1)
        rows += [(search.name, item, params[number]) for item, number in winners.items()]
    return pd.DataFrame(rows, columns=WINNER_COLUMNS)
