"""The stage that writes the reviewer's tables."""

from dataclasses import replace

import pandas as pd

from shelfcast.backtest import INCUMBENT, SELECTED, Backtest
from shelfcast.evaluate import comparison
from shelfcast.evaluate.metrics import all_metrics
from shelfcast.recipe import Recipe
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.results import read_model_logs
from shelfcast.select import review
from shelfcast.select.decision import without_incumbent
from shelfcast.settings import Settings
from shelfcast.util.files import read_json, replacing, write_json


def compare(run: RunFolder, settings: Settings) -> None:
    """Compare the models, the strategies and the hyperparameters."""
    rivals, recipe = (
        without_incumbent(Backtest.read(run.backtest)).credible,
        Recipe.read(run.challenger),
    )
    audit = rivals.audit
    audit = replace(audit, models={**Backtest.read(run.audit).models, **audit.models})
    metrics, by = all_metrics(settings.select.under_weight), settings.select.metric
    scores = comparison.scores(audit, metrics, by, read_model_logs(run))
    overall = scores["demand_type"] == comparison.ALL
    losses = comparison.item_losses(audit, metrics[by])
    validation_losses = read_json(run.selection_report)["validation_losses"]
    tables = {
        "leaderboard": scores[overall].drop(columns="demand_type"),
        "by_demand_type": scores[~overall],
        "error_by_step": comparison.error_by_step(audit, metrics[by]),
        "error_distribution": comparison.error_distribution(losses),
        "ranking": comparison.ranking(losses),
        "calibration": comparison.calibration(audit),
        "strategies": review.strategy_table(rivals, recipe, validation_losses, settings.select),
        "weights": review.weight_table(recipe),
        "feature_importance": review.importance_table(rivals, recipe, settings.select),
        "trials": pd.read_parquet(run.trials),
        "winning_hyperparameters": review.winning_hyperparameters(
            pd.read_parquet(run.trial_winners), pd.read_parquet(run.tags)
        ),
    }
    with replacing(run.tables) as scratch:
        scratch.mkdir()
        for name, table in tables.items():
            table.to_csv(scratch / f"{name}.csv", index=False, float_format="%.6g")

    board = tables["leaderboard"].set_index("model")
    headline = board.loc[SELECTED, [*metrics, "gain"]].to_dict()
    headline[f"incumbent_{by}"] = board.loc[INCUMBENT, by]
    if simple := comparison.gain_over_simple(tables["leaderboard"]):
        headline["gain_over_simple"] = simple[1]
    write_json(
        run.metrics, {key: float(value) for key, value in headline.items() if pd.notna(value)}
    )
