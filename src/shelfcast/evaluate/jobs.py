"""One model fitted once: the unit of work, of caching and of failure."""

import json
import logging
import time
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from shelfcast import parallel
from shelfcast.arrays import row_mean
from shelfcast.cache import key_of
from shelfcast.errors import ShelfcastError
from shelfcast.model import LEVELS, Fitted, Forecast, Model
from shelfcast.panel import Panel

log = logging.getLogger(__name__)

_FALLBACK_PERIODS = 13


@dataclass(frozen=True, eq=False)
class Job:
    """Fit `model` on `panel` and forecast all its items. With a folder, save the fit there."""

    model: Model
    panel: Panel
    folder: Path | None = None
    cacheable: bool = True

    @cached_property
    def key(self) -> str:
        return key_of(self.model, self.panel.fingerprint, self.folder)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A forecast with every item finite, or else the `error` that stopped the model."""

    mean: np.ndarray = field(default_factory=lambda: np.empty(0))
    fell_back: np.ndarray = field(default_factory=lambda: np.empty(0))
    quantiles: np.ndarray | None = None
    seconds: float = 0.0
    reasons: dict[str, int] = field(default_factory=dict)
    curves: dict[str, list[float]] = field(default_factory=dict)
    error: str | None = None


def run_jobs(jobs: Sequence[Job], label: str = "") -> list[Outcome]:
    """Each job's outcome: from the cache, or computed once however often it is asked for."""
    outcomes = {job.key: found for job in jobs if (found := _recall(job))}
    waiting = {job.key: job for job in jobs if job.key not in outcomes}
    # Long jobs go first, so that no worker is left alone with one at the end.
    queue = sorted(waiting.values(), key=lambda job: _turn(job.model))
    log.info("%s: %d fits to do, %d reused", label, len(queue), len(outcomes))
    done = parallel.run(_work, queue, label)
    outcomes |= {job.key: outcome for job, outcome in zip(queue, done, strict=True)}
    return [outcomes[job.key] for job in jobs]


def guarded(fitted: Fitted, panel: Panel, horizon: int) -> Outcome:
    """Predict, giving the fallback to each item whose forecast is not finite."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        forecast = fitted.predict(panel, horizon)
    _check_shape(forecast, (panel.n_items, horizon))
    failed = ~np.isfinite(forecast.mean).all(axis=1)
    if forecast.quantiles is not None:
        failed |= ~np.isfinite(forecast.quantiles).all(axis=(1, 2))
    mean = np.maximum(forecast.mean, 0.0, dtype=float)
    mean[failed] = fallback(panel.values[failed])[:, None]
    quantiles = None
    if forecast.quantiles is not None:
        quantiles = np.sort(np.maximum(forecast.quantiles, 0.0, dtype=float), axis=-1)
        quantiles[failed] = mean[failed][..., None]
    reasons = Counter(forecast.failures.get(code, "not finite") for code in panel.codes[failed])
    return Outcome(mean, failed, quantiles, reasons=dict(reasons), curves=dict(fitted.curves))


def fallback(values: np.ndarray) -> np.ndarray:
    """The mean of each item's last observed periods, or 0 if it has none."""
    observed_since = np.cumsum(~np.isnan(values[:, ::-1]), axis=1)[:, ::-1]
    return np.nan_to_num(row_mean(values, observed_since <= _FALLBACK_PERIODS))


def _work(job: Job) -> Outcome:
    started = time.perf_counter()
    try:
        outcome = _fit_and_predict(job)
    except (OSError, MemoryError):
        raise  # the machine's trouble, not the model's
    except Exception as error:
        return Outcome(error=_describe(error))
    outcome = Outcome(**{**vars(outcome), "seconds": time.perf_counter() - started})
    _keep(job, outcome)
    return outcome


def _fit_and_predict(job: Job) -> Outcome:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fitted = job.model.fit(job.panel)
        outcome = guarded(fitted, job.panel, job.model.context.horizon)
    except (OSError, MemoryError, ShelfcastError):
        raise
    except Exception:
        if not job.model.traits.per_item:
            raise
        return _item_by_item(job)
    if job.folder:
        job.folder.mkdir(parents=True, exist_ok=True)
        fitted.save(job.folder)
    return outcome


def _item_by_item(job: Job) -> Outcome:
    """A per-item model raised on a batch: let only the items that cause it fall back."""
    return guarded(OneAtATime(job.model), job.panel, job.model.context.horizon)


@dataclass(frozen=True)
class OneAtATime(Fitted):
    """Fits each item as it is asked for, so that one that raises spoils no other."""

    model: Model

    def predict(self, panel: Panel, horizon: int) -> Forecast:
        mean, failures = np.full((panel.n_items, horizon), np.nan), {}
        for row, code in enumerate(panel.codes):
            item = panel.take(np.array([row]))
            try:
                mean[row] = self.model.fit(item).predict(item, horizon).mean[0]
            except Exception as error:
                failures[code] = _describe(error)
        return Forecast(mean, failures=failures)


def _check_shape(forecast: Forecast, shape: tuple[int, int]) -> None:
    quantiles = forecast.quantiles
    if forecast.mean.shape != shape:
        raise ValueError(f"the mean has shape {forecast.mean.shape}, not {shape}")
    if quantiles is not None and quantiles.shape != (*shape, len(LEVELS)):
        raise ValueError(f"the quantiles have shape {quantiles.shape}, not {(*shape, len(LEVELS))}")


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, ShelfcastError) else f"{type(error).__name__}: {error}"


def _turn(model: Model) -> int:
    """Hybrids wait for the per-item fits that they share."""
    if model.traits.per_item:
        return 1 if model.traits.costly else 2
    return 3 if model.traits.costly else 0


def _keep(job: Job, outcome: Outcome) -> None:
    if job.cacheable and job.folder is None:
        notes = {"seconds": outcome.seconds, "reasons": outcome.reasons, "curves": outcome.curves}
        arrays = {"mean": outcome.mean, "fell_back": outcome.fell_back, "notes": json.dumps(notes)}
        if outcome.quantiles is not None:
            arrays["quantiles"] = outcome.quantiles
        job.model.context.cache.put(job.key, arrays)


def _recall(job: Job) -> Outcome | None:
    stored = job.model.context.cache.get(job.key)
    if stored is None:
        return None
    notes = json.loads(stored["notes"].item())
    return Outcome(stored["mean"], stored["fell_back"], stored.get("quantiles"), **notes)
