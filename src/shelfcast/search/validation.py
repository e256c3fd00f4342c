"""Scoring trials: on expanding windows, or by K-fold."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shelfcast.backtest import Backtest, CheckedForecast
from shelfcast.evaluate.backtesting import Window, joined, truth_of
from shelfcast.evaluate.metrics import Metric, selection_metric
from shelfcast.evaluate.paired import excess
from shelfcast.fitting.runner import FitRequest, ModelRunner
from shelfcast.model import Model, Params
from shelfcast.prepare.training_data import TrainingData
from shelfcast.recipe import EVERY_ITEM
from shelfcast.search.folds import PurgedFolds
from shelfcast.search.study import Study, Trial
from shelfcast.util import parallel

log = logging.getLogger(__name__)

_CONFIDENCE = 0.95


@dataclass(eq=False)
class TrialBatch:
    """Trials of one model for one scope, and the study that asked for them."""

    name: str
    scope: str
    trials: list[Trial]
    study: Study


def on_windows(
    batches: Sequence[TrialBatch],
    windows: Sequence[Window],
    runner: ModelRunner,
    metric: Metric,
    *,
    prune: bool,
) -> None:
    """Fill in the trials' losses, window after window, with all studies in step."""
    live = [(batch, trial, list[CheckedForecast]()) for batch in batches for trial in batch.trials]
    # Without pruning there is nothing to wait for, so all windows go to the workers at once.
    rounds = [[window] for window in windows] if prune else [list(windows)]
    seen: list[Window] = []
    for due in rounds:
        seen += due
        requests = [
            FitRequest(batch.name, window.training, {EVERY_ITEM: trial.params})
            for batch, trial, _ in live
            for window in due
        ]
        results = runner.run(requests, "search")
        truth = truth_of(seen).credible
        for batch, trial, forecasts in live:
            own = [next(results) for _ in due]
            forecasts += [result.forecast for result in own]
            trial.seconds += sum(result.seconds for result in own)
            _score(trial, batch.scope, truth, joined(forecasts), metric)
        for batch in batches:
            batch.study.review(prune=len(seen) < len(windows))
        live = [each for each in live if each[1].state == "complete"]


def by_folds(
    batches: Sequence[TrialBatch], training: TrainingData, runner: ModelRunner, metric: Metric
) -> None:
    """Fill in the trials' losses from purged K-fold on the history before the audit."""
    folds = PurgedFolds(runner.settings.search.folds)
    trials = [(batch, trial) for batch in batches for trial in batch.trials]
    jobs = [(runner.build(batch.name, trial.params), training, folds) for batch, trial in trials]
    for (batch, trial), held in zip(trials, parallel.run(_held_out, jobs, "search"), strict=True):
        rows, predicted, actual, trial.seconds = held
        truth = Backtest(training.tags.iloc[rows].reset_index(names="item"), actual[:, None])
        forecasts = CheckedForecast(
            np.maximum(predicted, 0)[:, None], None, np.zeros(len(rows), bool)
        )
        _score(trial, batch.scope, truth, forecasts, metric)
    for batch in batches:
        batch.study.review(prune=False)


def beats_defaults(
    name: str, scope: str, params: Params, windows: Sequence[Window], runner: ModelRunner
) -> bool:
    """Whether a study's winner gains enough on all items, beyond luck, and in most windows.

    The best of many trials always looks good. The backtest reuses these fits.
    """
    settings, truth = runner.settings, truth_of(windows).credible
    metric = selection_metric(settings.select)
    requests = [
        FitRequest(name, w.training, {EVERY_ITEM: p}) for p in (params, {}) for w in windows
    ]
    found = [result.forecast for result in runner.run(requests, "search")]
    ours, theirs = (
        metric.input_from(joined(own), truth.tags)
        for own in (found[: len(windows)], found[len(windows) :])
    )
    in_scope = (truth.segments == scope) | (scope == EVERY_ITEM)
    parts = [in_scope & (truth.tags["window"] == at).to_numpy() for at in range(len(windows))]
    overall, *each = (
        excess(metric, truth.take(rows), ours[rows], theirs[rows]) for rows in (in_scope, *parts)
    )
    return (
        overall.share < -settings.search.min_gain
        and overall.bound(_CONFIDENCE) < 0
        and sum(np.sign(window.share) for window in each) < 0
    )


def _held_out(
    job: tuple[Model, TrainingData, PurgedFolds],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    model, training, folds = job
    started = time.perf_counter()
    try:
        rows, predicted, actual = model.held_out(training.panel, folds)  # type: ignore[attr-defined]
    except (OSError, MemoryError):
        raise
    except Exception:
        log.exception("K-fold failed for %s", model)
        rows, predicted, actual = np.empty(0, dtype=int), np.empty(0), np.empty(0)
    return rows, predicted, actual, time.perf_counter() - started


def _score(
    trial: Trial, scope: str, truth: Backtest, forecasts: CheckedForecast, metric: Metric
) -> None:
    if scope != EVERY_ITEM:
        in_scope = truth.segments == scope
        truth, forecasts = truth.take(in_scope), forecasts.take(in_scope)
    forecast = metric.input_from(forecasts, truth.tags)
    loss = metric.loss(truth, forecast)
    if not np.isfinite(loss):
        trial.state = "failed"
        return
    trial.losses.append(loss)
    if not trial.item_losses:  # from the first round, which pruned trials have too
        shares = pd.Series(metric.shares(truth, forecast), index=truth.tags["item"])
        trial.item_losses = shares.dropna().groupby(level=0).mean().to_dict()
