"""The stage that tests the models on past windows."""

from dataclasses import replace

from shelfcast.backtest import INCUMBENT
from shelfcast.errors import InputError, ShelfcastError
from shelfcast.evaluate.backtesting import incumbent_for, run_backtest, split_at
from shelfcast.fitting.routing import wanted
from shelfcast.fitting.runner import ModelRunner
from shelfcast.models import roster
from shelfcast.panel import read_panel
from shelfcast.quality import schemas
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.warm_start import TrainingPlan
from shelfcast.settings.root import Settings
from shelfcast.util.files import read_json, write_json


def backtest(run: RunFolder, settings: Settings) -> None:
    """Forecast every window with every model."""
    panel, plan = read_panel(run.panel), TrainingPlan.read(run.training_plan)
    runner = ModelRunner.of(settings, run.cache)
    windows, names = plan.windows, roster.expand(settings.models or (), settings)
    features = settings.select.strategy in ("fforma", "auto")
    raw = [
        split_at(panel, windows, origin, runner, features=features) for origin in windows.origins
    ]
    splits = [window.repaired(plan.repaired, runner) for window in raw]
    latest = splits[-1].training.tags
    if len(latest) and not wanted(latest, settings.policy).any():
        raise InputError("Every item is in class C, and policy.class_c is skip. Set it to cheap.")
    found, logs = run_backtest(splits, names, read_json(run.tuned), runner, "backtest")
    if not found.models:
        reasons = "".join(f"\n  {name}: {log.skipped}" for name, log in logs.items())
        raise ShelfcastError(f"No model could run. Add a simple one, such as tsb:{reasons}")

    incumbent = incumbent_for(panel, windows)
    yardstick, _ = run_backtest([window.as_sold(panel) for window in raw], [incumbent], {}, runner)
    found = replace(found, models={**found.models, INCUMBENT: yardstick.models[incumbent]})
    schemas.ITEM_WINDOWS.validate(found.tags)
    found.take(wanted(found.tags, settings.policy)).write(run.backtest)
    write_json(run.model_logs, {name: log.model_dump() for name, log in logs.items()})
