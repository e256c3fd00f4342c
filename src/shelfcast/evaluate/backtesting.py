"""From a panel and its windows to a Backtest."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pydantic import BaseModel

from shelfcast.backtest import Backtest, CheckedForecast
from shelfcast.evaluate.windows import Windows
from shelfcast.fitting.jobs import FitResult
from shelfcast.fitting.runner import FitRequest, ModelRunner
from shelfcast.model import LEVELS
from shelfcast.panel import Panel
from shelfcast.prepare.outliers import find_outliers
from shelfcast.prepare.training_data import TrainingData, training_data, with_features, with_repair
from shelfcast.recipe import Tuned

UNSUITED = "no item suits it"


class ModelLog(BaseModel):
    """How one model's fits went, over all windows."""

    family: str
    seconds: float = 0.0
    fallbacks: int = 0
    reasons: dict[str, int] = {}
    """Why items fell back, with counts."""
    curves: dict[str, list[float]] = {}
    """Losses over training, in the last window."""
    skipped: str | None = None
    """Why the model is not in the backtest."""
    on_gpu: bool = False
    device_notices: dict[str, int] = {}


@dataclass(frozen=True, eq=False)
class Window:
    """What was known at an origin, and what those items then sold."""

    training: TrainingData
    actual: np.ndarray

    def take(self, rows: np.ndarray) -> "Window":
        return Window(self.training.take(rows), self.actual[rows])

    def as_sold(self, whole: Panel) -> "Window":
        return Window(self.training.as_sold(whole), self.actual)

    def repaired(self, segments: Collection[str], runner: ModelRunner) -> "Window":
        training, _ = with_repair(self.training, segments, runner.settings, runner.cache)
        return Window(training, self.actual)


def split_at(
    panel: Panel, windows: Windows, origin: int, runner: ModelRunner, *, features: bool = False
) -> Window:
    """The window at `origin`. A runner that looks beyond the horizon starts that much earlier."""
    settings = runner.settings
    gap = runner.horizon - settings.horizon
    training = training_data(panel, max(origin - gap, 0), runner.horizon, settings)
    if features:
        training = with_features(training)
    suspect = np.zeros(panel.n_items, dtype=bool)
    if settings.outliers == "replace":
        found = find_outliers(panel, origin + windows.span)
        suspect[found.rows[found.periods >= origin]] = True
    training = replace(training, tags=training.tags.assign(suspect=suspect[training.rows]))
    actual = windows.actual(panel, origin, settings.horizon)[training.rows]
    return Window(training, np.pad(actual, ((0, 0), (gap, 0)), constant_values=np.nan))


def truth_of(windows: Sequence[Window]) -> Backtest:
    """The item-windows of some windows, with no forecasts yet."""
    frames = [
        window.training.tags.reset_index(names="item").assign(
            window=number, origin=window.training.panel.future_dates(1)[0]
        )
        for number, window in enumerate(windows)
    ]
    tags = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    actual = np.concatenate([window.actual for window in windows])
    return Backtest(tags, actual, audit_window=len(windows) - 1)


def run_backtest(
    windows: Sequence[Window],
    names: Sequence[str],
    tuned: Tuned,
    runner: ModelRunner,
    label: str = "",
) -> tuple[Backtest, dict[str, ModelLog]]:
    """Every model in every window."""
    requests = [
        FitRequest(name, w.training, tuned.get(name, {})) for name in names for w in windows
    ]
    results = runner.run(requests, label)
    models, logs = {}, {}
    for name in names:
        own = [next(results) for _ in windows]
        forecasts = joined([result.forecast for result in own])
        logs[name] = _log(runner.build(name).traits.family, own, forecasts)
        if not logs[name].skipped:
            models[name] = forecasts
    return replace(truth_of(windows), models=models), logs


def joined(parts: Sequence[CheckedForecast]) -> CheckedForecast:
    """The forecasts of several windows, one after the other."""
    quantiles = None
    if any(part.quantiles is not None for part in parts):
        blanks = (np.broadcast_to(np.nan, (*part.mean.shape, len(LEVELS))) for part in parts)
        # Most of a backtest's memory, and seven digits are plenty to choose by.
        quantiles = np.concatenate(
            [b if p.quantiles is None else p.quantiles for p, b in zip(parts, blanks, strict=True)],
            dtype=np.float32,
        )
    mean = np.concatenate([part.mean for part in parts])
    return CheckedForecast(mean, quantiles, np.concatenate([part.fell_back for part in parts]))


def incumbent_for(panel: Panel, windows: Windows) -> str:
    """What the forecast has to beat: last year's sales, if the audit has a year behind it."""
    return "last_year" if windows.audit >= panel.calendar.year else "naive"


def _log(family: str, results: Sequence[FitResult], forecasts: CheckedForecast) -> ModelLog:
    reasons = sum((Counter(result.reasons) for result in results), Counter[str]())
    skipped = next((f"failed: {result.error}" for result in results if result.error), None)
    if not skipped and len(forecasts.mean):
        if not forecasts.ran.any():
            skipped = UNSUITED
        elif forecasts.fell_back[forecasts.ran].all():
            skipped = f"failed on every item: {reasons.most_common(1)[0][0]}"
    return ModelLog(
        family=family,
        seconds=sum(result.seconds for result in results),
        fallbacks=int(forecasts.fell_back.sum()),
        reasons=dict(reasons.most_common(5)),
        curves=results[-1].curves,
        skipped=skipped,
        on_gpu=any(result.on_gpu for result in results),
        device_notices=sum((Counter(result.device_notices) for result in results), Counter()),
    )
