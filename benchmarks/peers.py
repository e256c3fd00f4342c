"""One peer on one task: `python peers.py PEER TASK_DIR OUTPUT`, in the peers' environment.

It writes a forecast file and prints the seconds that fitting and predicting took, without imports.
"""

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from tasks import Task

LEVELS = [0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]
STATSFORECAST = ("SeasonalNaive", "AutoETS", "AutoTheta", "IMAPA", "CrostonSBA", "TSB")
AUTOGLUON = ("light-RMSE", "light-WQL", "deep-WQL")
PEERS = [*(f"statsforecast-{n}" for n in STATSFORECAST), *(f"autogluon-{n}" for n in AUTOGLUON)]
PINS = {
    "statsforecast": ("statsforecast==2.1.1", "pyarrow"),
    "autogluon": ("autogluon.timeseries==1.6.3", "torch==2.13.0"),
}

_SEASON = {"day": 7, "week": 52, "month": 12}
_FREQUENCY = {"day": "D", "week": "W-MON", "month": "MS"}
_SHARED = ("SeasonalNaive", "RecursiveTabular", "DirectTabular")
# AutoGluon's own presets of these names, less the pretrained models, which need a download.
_AUTOGLUON_MODELS = {
    "light": (*_SHARED, "ETS", "Theta"),
    "deep": (*_SHARED, "AutoETS", "DynamicOptimizedTheta", "TemporalFusionTransformer", "DeepAR"),
}


def statsforecast(name: str, task: Task) -> tuple[pd.DataFrame, float]:
    from statsforecast import StatsForecast, models

    season = _SEASON[task.period]
    arguments = {
        "SeasonalNaive": {"season_length": season},
        "AutoETS": {"season_length": 1 if task.period == "week" else season},
        "AutoTheta": {"season_length": season},
        "TSB": {"alpha_d": 0.1, "alpha_p": 0.1},
    }.get(name, {})
    widths = {level: round(abs(200 * level - 100)) for level in LEVELS if level != 0.5}
    has_intervals = "season_length" in arguments
    sales = pd.read_parquet(task.sales, columns=["item", "date", "quantity"])
    started = time.perf_counter()
    model = getattr(models, name)(**arguments)
    engine = StatsForecast(
        [model], _FREQUENCY[task.period], n_jobs=-1, fallback_model=models.Naive()
    )
    found = engine.forecast(
        df=sales,
        h=task.horizon,
        level=sorted(set(widths.values())) if has_intervals else None,
        id_col="item",
        time_col="date",
        target_col="quantity",
    )
    seconds = time.perf_counter() - started
    # SeasonalNaive leaves blanks for an item younger than a season.
    mean = found[name].fillna(found["item"].map(sales.groupby("item")["quantity"].last()))
    forecast = found[["item", "date"]].assign(mean=mean)
    for level in LEVELS:
        column = f"{name}-{'lo' if level < 0.5 else 'hi'}-{widths.get(level)}"
        forecast[f"q{level}"] = found.get(column, mean).fillna(mean)
    return forecast, seconds


def autogluon(name: str, task: Task) -> tuple[pd.DataFrame, float]:
    from autogluon.timeseries import TimeSeriesDataFrame, TimeSeriesPredictor

    def series(frame: pd.DataFrame, **more: pd.DataFrame | None) -> TimeSeriesDataFrame:
        return TimeSeriesDataFrame.from_data_frame(frame, "item", "date", **more)

    preset, metric = name.split("-")
    sales = pd.read_parquet(task.sales).astype(dict.fromkeys(task.past, float))
    static = sales.groupby("item", as_index=False)[task.static].first() if task.static else None
    history = series(sales.drop(columns=task.static), static_features_df=static)
    future = series(pd.read_parquet(task.future)) if task.future else None
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        predictor = TimeSeriesPredictor(
            target="quantity",
            prediction_length=task.horizon,
            known_covariates_names=task.known,
            quantile_levels=LEVELS,
            eval_metric=metric,
            path=folder,
            verbosity=0,
        )
        models: dict[str, dict[str, object]] = {model: {} for model in _AUTOGLUON_MODELS[preset]}
        predictor.fit(history, hyperparameters=models, num_val_windows=2, time_limit=300)
        found = predictor.predict(history, known_covariates=future)
        seconds = time.perf_counter() - started
    names = {"item_id": "item", "timestamp": "date", **{str(q): f"q{q}" for q in LEVELS}}
    return pd.DataFrame(found).reset_index().rename(columns=names), seconds


if __name__ == "__main__":
    peer, folder, output = sys.argv[1:]
    library, _, variant = peer.partition("-")
    run = {"statsforecast": statsforecast, "autogluon": autogluon}[library]
    table, took = run(variant, Task.read(Path(folder)))
    numbers = table.columns.drop(["item", "date"])
    table[numbers] = table[numbers].clip(lower=0)
    table.to_parquet(output)
    print(took)
