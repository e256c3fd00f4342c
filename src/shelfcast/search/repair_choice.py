"""Letting the validation windows decide which segments have their spikes repaired."""

from collections.abc import Collection, Sequence

from shelfcast.evaluate.backtesting import Window, run_backtest, split_at
from shelfcast.evaluate.metrics import selection_metric
from shelfcast.evaluate.windows import Windows
from shelfcast.fitting.runner import ModelRunner
from shelfcast.model import SEGMENTS
from shelfcast.models import roster
from shelfcast.models.rule import Rule
from shelfcast.panel import Panel
from shelfcast.util.arrays import seeded_subset

_MOST_ITEMS = 5000


def segments_to_repair(panel: Panel, windows: Windows, runner: ModelRunner) -> tuple[str, ...]:
    """Repair must help the best of the run's simple models, and then its first global model too.

    The simple models cost nothing, and spare the global one a second fit where repair is useless.
    """
    settings = runner.settings
    if settings.repair.apply != "auto" or not windows.validation:
        return SEGMENTS if settings.repair.apply == "always" else ()
    names = roster.expand(settings.models or (), settings)
    models = {name: runner.build(name) for name in names}
    rules = [name for name in names if isinstance(models[name], Rule)] or ["moving_average", "tsb"]
    pooled = [name for name, m in models.items() if not (m.traits.per_item or m.traits.costly)]
    sample = panel.take(seeded_subset(panel.n_items, _MOST_ITEMS, settings.seed))
    raw = [split_at(sample, windows, origin, runner) for origin in windows.validation]
    segments = _gaining(raw, SEGMENTS, rules, runner)
    if segments and pooled:
        judge = "xgboost_tweedie" if "xgboost_tweedie" in pooled else pooled[0]
        segments = _gaining(raw, segments, [*rules, judge], runner)
    return segments


def _gaining(
    raw: Sequence[Window], segments: Collection[str], names: Sequence[str], runner: ModelRunner
) -> tuple[str, ...]:
    settings = runner.settings
    repaired = [window.repaired(segments, runner) for window in raw]
    before, after = (_lowest_losses(windows, names, runner) for windows in (raw, repaired))
    keep = 1 - settings.repair.min_gain
    return tuple(s for s in segments if s in before and s in after and after[s] < keep * before[s])


def _lowest_losses(
    windows: Sequence[Window], names: Sequence[str], runner: ModelRunner
) -> dict[str, float]:
    metric = selection_metric(runner.settings.select)
    backtest, _ = run_backtest(windows, names, {}, runner, "trying spike repair")
    lowest = {}
    for segment in set(backtest.segments) if backtest.models else ():
        part = backtest.credible.take(backtest.segments == segment)
        inputs = (metric.input_from(each, part.tags) for each in part.models.values())
        lowest[segment] = min(metric.loss(part, forecast) for forecast in inputs)
    return lowest
