"""Copy what earlier runs left into this run's folder, so that it can be repeated from there."""

import shutil

import pandas as pd

from shelfcast.errors import InputError
from shelfcast.ops.monitor import degraded, realised
from shelfcast.panel import read_panel
from shelfcast.recipe import Recipe
from shelfcast.registry.store import Store
from shelfcast.registry.versions import CHAMPION, Versions
from shelfcast.runs.archive import latest_forecasts
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.warm_start import WarmStart
from shelfcast.runs.workspace import Workspace
from shelfcast.serving import bundle
from shelfcast.settings import Settings
from shelfcast.util.files import remove
from shelfcast.util.parquet import write_frame


def carry(run: RunFolder, settings: Settings) -> None:
    """Fetch the last accepted batch, the published forecasts, and the champion's recipe and search.

    Nothing that was learned carries over from the sample to real sales, or to wholly other items.
    """
    workspace, simulated = Workspace(run.workspace), not settings.data.sales
    remove(run.carried)
    run.carried.mkdir()
    if alike := [last for last, state in workspace.finished() if state.simulated == simulated]:
        shutil.copytree(alike[-1].panel, run.last_panel)
        shutil.copyfile(alike[-1].ingest_report, run.last_ingest_report)
        if not read_panel(run.last_panel).codes.isin(read_panel(run.panel).codes).any():
            return
        if alike[-1].simulation.exists():
            shutil.copyfile(alike[-1].simulation, run.simulation)
    issued = latest_forecasts(workspace.published(settings.period, simulated=simulated))
    if issued is not None:
        write_frame(issued, run.issued)

    versions = Versions(Store(settings))
    champion = versions.aliased(CHAMPION)
    if champion and simulated and not champion.simulated:  # a shared server's, not this workspace's
        raise InputError(
            f"No sales were named, and the sample must not replace the champion '{versions.name}'. "
            "Name the sales, or choose another name with --set registry.name=NAME."
        )
    if champion and champion.simulated == simulated:
        versions.fetch(champion, bundle.RECIPE, run.champion_recipe)
        versions.fetch(champion, bundle.WARM_START, run.last_warm_start)
        if issued is not None:
            _bring_up_to_date(run, settings, issued)


def _bring_up_to_date(run: RunFolder, settings: Settings, issued: pd.DataFrame) -> None:
    """The champion's search ages in the weeks whose challengers are rejected, too."""
    last = WarmStart.read(run.last_warm_start)
    trained_to = pd.Timestamp(Recipe.read(run.champion_recipe).seen_before or last.audit_origin)
    panel = read_panel(run.panel)
    between = issued["origin"].between(trained_to, panel.future_dates(1)[0], inclusive="neither")
    update = {
        "runs_since_search": last.runs_since_search + issued["origin"][between].nunique(),
        # Other settings are marked here too, so that a resumed run sees that its plan is stale.
        "search_again": not last.suits(settings)
        or degraded(realised(issued, panel), settings.monitor),
    }
    last.model_copy(update=update).write(run.last_warm_start)
