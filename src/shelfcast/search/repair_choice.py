"""Letting the validation windows decide which segments have their spikes repaired."""

from collections.abc import Collection, Sequence

from shelfcast.evaluate.backtesting import Window, cut, run_backtest
from shelfcast.evaluate.contest import Contest
from shelfcast.evaluate.metrics import selection_metric
from shelfcast.evaluate.windows import Windows
from shelfcast.model import SEGMENTS
from shelfcast.models import roster
from shelfcast.models.rule import Rule
from shelfcast.panel import Panel


def segments_to_repair(panel: Panel, windows: Windows, contest: Contest) -> tuple[str, ...]:
    """Repair must help the best of the run's simple models, and then its first global model too.

    The simple models cost nothing, and spare the global one a second fit where repair is useless.
    """
    settings = contest.settings
    if settings.repair.apply != "auto" or not windows.validation:
        return SEGMENTS if settings.repair.apply == "always" else ()
    names = roster.expand(settings.models or (), settings)
    models = {name: contest.build(name) for name in names}
    rules = [name for name in names if isinstance(models[name], Rule)] or ["moving_average", "tsb"]
    pooled = [name for name, m in models.items() if not (m.traits.per_item or m.traits.costly)]
    raw = [cut(panel, windows, origin, contest) for origin in windows.validation]
    segments = _gaining(raw, SEGMENTS, rules, contest)
    if segments and pooled:
        judge = "xgboost_tweedie" if "xgboost_tweedie" in pooled else pooled[0]
        segments = _gaining(raw, segments, [*rules, judge], contest)
    return segments


def _gaining(
    raw: Sequence[Window], segments: Collection[str], names: Sequence[str], contest: Contest
) -> tuple[str, ...]:
    settings = contest.settings
    repaired = [window.repaired(segments, contest) for window in raw]
    before, after = (_lowest_losses(windows, names, contest) for windows in (raw, repaired))
    keep = 1 - settings.repair.min_gain
    return tuple(s for s in segments if s in before and s in after and after[s] < keep * before[s])


def _lowest_losses(
    windows: Sequence[Window], names: Sequence[str], contest: Contest
) -> dict[str, float]:
    metric = selection_metric(contest.settings.select)
    backtest, _ = run_backtest(windows, names, {}, contest, "trying spike repair")
    lowest = {}
    for segment in set(backtest.segments) if backtest.models else ():
        cases = backtest.take(backtest.segments == segment)
        inputs = (metric.input_from(each, cases.cases) for each in cases.models.values())
        lowest[segment] = min(metric.loss(cases, forecast) for forecast in inputs)
    return lowest
