"""Running many models at many origins."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

import numpy as np

from shelfcast.backtest import Forecasts
from shelfcast.cache import Cache
from shelfcast.evaluate.jobs import Job, Outcome, run_jobs
from shelfcast.evaluate.routing import route, variants
from shelfcast.model import LEVELS, SEGMENTS, Context, Model, Params
from shelfcast.models import roster
from shelfcast.models.rule import Rule
from shelfcast.prepare.snapshot import Snapshot
from shelfcast.settings import Settings

# Batches depend on the items alone, not on the workers, so that cached ones stay valid.
_BATCH_ITEMS = 400
_COSTLY_BATCH_ITEMS = 10
_MOST_BATCHES = 64


@dataclass(frozen=True, eq=False)
class Entry:
    """One model at one origin."""

    name: str
    known: Snapshot
    scopes: Mapping[str, Params] = field(default_factory=dict)
    segments: Collection[str] = SEGMENTS
    classes: Collection[str] = "ABC"
    barred: Collection[str] = ()
    """Codes of items that it must not get."""


@dataclass(frozen=True, eq=False)
class Part:
    """A model with one set of hyperparameters: the rows it learns from, and those it forecasts."""

    params: Params
    model: Model
    learns: np.ndarray
    answers: np.ndarray


@dataclass(frozen=True, eq=False)
class Result:
    """An entry's forecasts, row for row with its snapshot, and how the fits went."""

    forecasts: Forecasts
    seconds: float
    reasons: Counter[str]
    curves: dict[str, list[float]]
    error: str | None


@dataclass(frozen=True)
class Contest:
    """Builds models under one run's settings, and runs entries."""

    settings: Settings
    cache: Cache
    horizon: int

    def build(self, name: str, params: Params | None = None) -> Model:
        compute = self.settings.compute.model_dump()
        context = Context(self.horizon, self.settings.seed, cache=self.cache, **compute)
        return roster.build(name, params or {}, context, self.settings)

    def parts(self, entry: Entry) -> Iterator[Part]:
        tags = entry.known.tags
        needed = tags["demand_type"].isin(list(entry.segments)).to_numpy()
        for params, in_scope in variants(entry.scopes, tags):
            model = self.build(entry.name, params)
            routed = route(model, entry.known, self.settings.policy, entry.classes)
            routed &= ~tags.index.isin(entry.barred)
            answers = routed & in_scope & needed
            if model.traits.per_item:
                learns = answers
            else:
                learns = routed if model.traits.costly else np.ones_like(routed)
            if answers.any():
                yield Part(params, model, np.flatnonzero(learns), answers)

    def run(
        self, entries: Sequence[Entry], label: str = "", into: Path | None = None
    ) -> list[Result]:
        """Fit and forecast every entry, in parallel. With `into`, the fits are saved there."""
        plans = [list(self._jobs(entry, into)) for entry in entries]
        outcomes = iter(run_jobs([job for plan in plans for _, _, job in plan], label))
        return [
            gather(entry, self.horizon, [(part, rows, next(outcomes)) for part, rows, _ in plan])
            for entry, plan in zip(entries, plans, strict=True)
        ]

    def _jobs(self, entry: Entry, into: Path | None) -> Iterator[tuple[Part, np.ndarray, Job]]:
        panel = entry.known.panel
        # The cache cannot see a change in the user's own code.
        cacheable = entry.name not in self.settings.custom_models
        for part in self.parts(entry):
            folder = into / folder_name(entry.name, part.params) if into else None
            for rows in _batches(part):
                batch = panel if len(rows) == panel.n_items else panel.take(rows)
                yield part, rows, Job(part.model, batch, folder, cacheable)


def folder_name(name: str, params: Params) -> str:
    """Where a part's fit is saved. Hashed, because a custom model's name is the user's text."""
    readable = "".join(letter if letter.isalnum() else "_" for letter in name)[:40]
    return f"{readable}-{sha256(repr((name, sorted(params.items()))).encode()).hexdigest()[:8]}"


def gather(
    entry: Entry, horizon: int, pieces: Sequence[tuple[Part, np.ndarray, Outcome]]
) -> Result:
    """Put the outcomes for batches of rows together."""
    shape = (entry.known.panel.n_items, horizon)
    mean, fell_back, quantiles = np.full(shape, np.nan), np.zeros(shape[0], dtype=bool), None
    outcomes = [outcome for _, _, outcome in pieces]
    error = next((outcome.error for outcome in outcomes if outcome.error), None)
    for part, rows, outcome in [] if error else pieces:
        kept = part.answers[rows]
        mean[rows[kept]], fell_back[rows[kept]] = outcome.mean[kept], outcome.fell_back[kept]
        if outcome.quantiles is not None:
            if quantiles is None:
                quantiles = np.full((*shape, len(LEVELS)), np.nan)
            quantiles[rows[kept]] = outcome.quantiles[kept]
    return Result(
        Forecasts(mean, quantiles, fell_back),
        seconds=sum(outcome.seconds for outcome in outcomes),
        reasons=sum((Counter(outcome.reasons) for outcome in outcomes), Counter()),
        curves=next((outcome.curves for outcome in outcomes if outcome.curves), {}),
        error=error,
    )


def _batches(part: Part) -> list[np.ndarray]:
    traits = part.model.traits
    if not traits.per_item or isinstance(part.model, Rule):
        return [part.learns]
    size = _COSTLY_BATCH_ITEMS if traits.costly else _BATCH_ITEMS
    return np.array_split(part.learns, min(math.ceil(len(part.learns) / size), _MOST_BATCHES))
