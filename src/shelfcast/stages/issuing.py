"""The stages that lead from a challenger to this week's forecast."""

from dataclasses import replace

import pandas as pd

from shelfcast import schemas
from shelfcast.backtest import INCUMBENT, Backtest
from shelfcast.files import read_json, write_json
from shelfcast.model import SEGMENTS
from shelfcast.prediction import Prediction
from shelfcast.recipe import Recipe, Selection
from shelfcast.registry.gate import judge
from shelfcast.select.decision import calibrated
from shelfcast.select.forecaster import fit_and_predict
from shelfcast.settings import Settings
from shelfcast.stages.folder import RunFolder
from shelfcast.stages.training import read_agenda
from shelfcast.storage import read_panel
from shelfcast.tables import write_table


def gate(run: RunFolder, settings: Settings) -> None:
    """Hold the challenger against the incumbent and the champion, and keep the winner's recipe."""
    history = read_panel(run.panel).until(read_agenda(run).windows.audit, settings.horizon)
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


def fit(run: RunFolder, settings: Settings) -> None:
    """Fit the winning recipe on all the data."""
    recipe, panel = Recipe.read(run.recipe), read_panel(run.panel)
    fit_and_predict(recipe, panel, run.cache, save=run.forecaster).write(run.prediction)


def forecast(run: RunFolder, settings: Settings) -> None:
    """Write the forecast, and the quantiles of total demand."""
    write_table(forecast_table(run, settings), run.forecast)
    totals = Prediction.read(run.prediction).totals(settings.spans, settings.quantiles)
    write_table(totals, run.totals)


def forecast_table(run: RunFolder, settings: Settings) -> pd.DataFrame:
    table = Prediction.read(run.prediction).table(settings.quantiles)
    if settings.policy.error_limit is not None:
        errors = pd.read_parquet(run.item_errors)
        table["untrusted"] = table["item"].isin(errors.index[errors["untrusted"]])
    return schemas.FORECAST.validate(table)


def _incumbent_recipe(run: RunFolder, settings: Settings) -> Recipe:
    name, tested = read_json(run.selection_report)["incumbent"], Backtest.read(run.backtest)
    alone = Selection(strategy="incumbent", weights={segment: {name: 1.0} for segment in SEGMENTS})
    return calibrated(alone, replace(tested, models={name: tested.models[INCUMBENT]}), settings)
