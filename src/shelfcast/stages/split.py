"""The stage that plans the training."""

from shelfcast.panel import read_panel
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.warm_start import WarmStart, plan_training
from shelfcast.settings.root import Settings


def split(run: RunFolder, settings: Settings) -> None:
    """Lay out the backtest windows, and decide whether to search again or keep the last choices."""
    last = WarmStart.read(run.last_warm_start) if run.last_warm_start.exists() else None
    plan_training(read_panel(run.panel), settings, last).write(run.split)
