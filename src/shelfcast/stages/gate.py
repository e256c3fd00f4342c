"""The stage that decides whose recipe makes the forecast."""

from dataclasses import replace

from shelfcast.backtest import INCUMBENT, Backtest
from shelfcast.model import SEGMENTS
from shelfcast.ops.gate import judge
from shelfcast.panel import read_panel
from shelfcast.recipe import Recipe, Selection
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.warm_start import TrainingPlan
from shelfcast.select.decision import calibrated
from shelfcast.settings.root import Settings
from shelfcast.util.files import read_json, write_json


def gate(run: RunFolder, settings: Settings) -> None:
    """Hold the challenger against the incumbent and the champion, and keep the winner's recipe."""
    history = read_panel(run.panel).until(
        TrainingPlan.read(run.training_plan).windows.audit, settings.horizon
    )
    champion = Recipe.read(run.champion_recipe) if run.champion_recipe.exists() else None
    verdict = judge(Backtest.read(run.audit), history, champion, settings, run.cache)
    if verdict.winner == "champion" and champion:
        winner = champion.model_copy(
            update={"settings": champion.settings | {"horizon": settings.horizon}}
        )
    elif verdict.winner == "incumbent":
        winner = _incumbent_recipe(run, settings)
    else:
        winner = Recipe.read(run.challenger)
    write_json(run.verdict, verdict.model_dump(mode="json"))
    winner.write(run.recipe)


def _incumbent_recipe(run: RunFolder, settings: Settings) -> Recipe:
    name, tested = read_json(run.selection_report)["incumbent"], Backtest.read(run.backtest)
    alone = Selection(strategy="incumbent", weights={segment: {name: 1.0} for segment in SEGMENTS})
    return calibrated(alone, replace(tested, models={name: tested.models[INCUMBENT]}), settings)
