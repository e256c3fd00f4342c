"""Running many models at many origins."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

import numpy as np

from shelfcast.backtest import CheckedForecast
from shelfcast.fitting.effects import EVENTS
from shelfcast.fitting.jobs import FitJob, FitResult, run_jobs
from shelfcast.fitting.routing import route, scoped_params
from shelfcast.model import LEVELS, SEGMENTS, Context, Model, Params
from shelfcast.models import roster
from shelfcast.models.rule import Rule
from shelfcast.prepare.training_data import TrainingData
from shelfcast.settings import Settings
from shelfcast.util import memory
from shelfcast.util.cache import Cache

# Batches depend on the items alone, not on the workers, so that cached ones stay valid.
_BATCH_ITEMS = 400
_COSTLY_BATCH_ITEMS = 10
_MOST_BATCHES = 64


@dataclass(frozen=True, eq=False)
class FitRequest:
    """One model at one origin."""

    name: str
    training: TrainingData
    scopes: Mapping[str, Params] = field(default_factory=dict)
    segments: Collection[str] = SEGMENTS
    barred: Collection[str] = ()
    """Codes of items that it must not get."""


@dataclass(frozen=True, eq=False)
class Variant:
    """A model with one set of hyperparameters: the rows it learns from, and those it forecasts."""

    params: Params
    model: Model
    learns: np.ndarray
    answers: np.ndarray


@dataclass(frozen=True)
class ModelRunner:
    """Builds models under one run's settings, and fits them on request."""

    settings: Settings
    cache: Cache
    horizon: int
    format_one: bool = False
    """Build the models as a recipe of format 1 meant them."""

    @classmethod
    def of(cls, settings: Settings, cache: Cache) -> "ModelRunner":
        return cls(settings, cache, settings.horizon)

    def build(self, name: str, params: Params | None = None) -> Model:
        compute = self.settings.compute.model_dump()
        context = Context(self.horizon, self.settings.seed, cache=self.cache, **compute)
        return roster.build(name, params or {}, context, self.settings, format_one=self.format_one)

    def variants(self, request: FitRequest) -> Iterator[Variant]:
        tags = request.training.tags
        needed = tags["demand_type"].isin(list(request.segments)).to_numpy()
        for params, in_scope in scoped_params(request.scopes, tags):
            model = self.build(request.name, params)
            routed = route(model, request.training, self.settings.policy)
            routed &= ~tags.index.isin(request.barred)
            answers = routed & in_scope & needed
            if model.traits.per_item:
                learns = answers
            else:
                learns = routed if model.traits.costly else np.ones_like(routed)
            if answers.any():
                yield Variant(params, model, np.flatnonzero(learns), answers)

    def run(
        self, requests: Sequence[FitRequest], label: str = "", into: Path | None = None
    ) -> Iterator[FitResult]:
        """Fit and forecast every request, in parallel. With `into`, the fits are saved there.

        Each result is put together as it is asked for, so that not all are in memory twice.
        """
        plans = [list(self._jobs(request, into)) for request in requests]
        memory.release()
        results = deque(run_jobs([job for plan in plans for _, _, job in plan], label))
        parts = [[(variant, rows) for variant, rows, _ in plan] for plan in plans]
        del plans
        memory.release()
        return (
            gather(request, self.horizon, [(*part, results.popleft()) for part in own])
            for request, own in zip(requests, parts, strict=True)
        )

    def _jobs(
        self, request: FitRequest, into: Path | None
    ) -> Iterator[tuple[Variant, np.ndarray, FitJob]]:
        panel = request.training.panel
        # The cache cannot see a change in the user's own code.
        cacheable = request.name not in self.settings.custom_models
        for variant in self.variants(request):
            folder = into / folder_name(request.name, variant.params) if into else None
            for rows in _batches(variant):
                batch = panel if len(rows) == panel.n_items else panel.take(rows)
                yield (
                    variant,
                    rows,
                    FitJob(variant.model, batch, folder, cacheable, request.training.signs),
                )


def folder_name(name: str, params: Params) -> str:
    """Where a variant's fit is saved. Hashed, because a custom model's name is the user's text."""
    readable = "".join(letter if letter.isalnum() else "_" for letter in name)[:40]
    return f"{readable}-{sha256(repr((name, sorted(params.items()))).encode()).hexdigest()[:8]}"


def gather(
    request: FitRequest, horizon: int, pieces: Sequence[tuple[Variant, np.ndarray, FitResult]]
) -> FitResult:
    """Put the results for batches together, row for row with the training data."""
    shape = (request.training.panel.n_items, horizon)
    mean, fell_back, quantiles = np.full(shape, np.nan), np.zeros(shape[0], dtype=bool), None
    results = [result for _, _, result in pieces]
    error = next((result.error for result in results if result.error), None)
    effects = defaultdict[str, np.ndarray](lambda: np.zeros(shape))
    for variant, rows, result in [] if error else pieces:
        kept, own = variant.answers[rows], result.forecast
        mean[rows[kept]], fell_back[rows[kept]] = own.mean[kept], own.fell_back[kept]
        for name, amounts in result.effects.items():
            effects[name][rows[kept]] = amounts[kept]
        if own.quantiles is not None:
            if quantiles is None:
                quantiles = np.full((*shape, len(LEVELS)), np.nan)
            quantiles[rows[kept]] = own.quantiles[kept]
    if (factors := request.training.factors) is not None:
        effects[EVENTS] = np.nan_to_num(mean * (factors - 1))
        mean *= factors
        quantiles = None if quantiles is None else quantiles * factors[..., None]
    return FitResult(
        CheckedForecast(mean, quantiles, fell_back),
        seconds=sum(result.seconds for result in results),
        reasons=sum((Counter(result.reasons) for result in results), Counter()),
        curves=next((result.curves for result in results if result.curves), {}),
        error=error,
        effects=dict(effects),
        on_gpu=any(result.on_gpu for result in results),
        device_notices=sum((Counter(result.device_notices) for result in results), Counter()),
    )


def _batches(variant: Variant) -> list[np.ndarray]:
    traits = variant.model.traits
    if not traits.per_item or isinstance(variant.model, Rule):
        return [variant.learns]
    size = _COSTLY_BATCH_ITEMS if traits.costly else _BATCH_ITEMS
    return np.array_split(variant.learns, min(math.ceil(len(variant.learns) / size), _MOST_BATCHES))
