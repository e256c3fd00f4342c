"""What a routine week saves, and what it costs in accuracy.

    python benchmarks/routine.py time TASK_FOLDER SCRATCH_FOLDER [--preset P]
    python benchmarks/routine.py error TASK_FOLDER SCRATCH_FOLDER [--preset P] [--weeks N]

`time` runs the real command: a first run, and then the next week in three copies of its workspace.
`error` scores each week's own recipe, and the last scheduled contest's, on the sales after it.
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from tasks import Task

from shelfcast.backtest import Backtest
from shelfcast.evaluate.backtesting import run_backtest, split_at
from shelfcast.evaluate.metrics import SCORED_LEVELS, all_metrics
from shelfcast.evaluate.windows import Windows
from shelfcast.fitting.runner import ModelRunner
from shelfcast.ingest import ingest
from shelfcast.panel import write_panel
from shelfcast.recipe import Recipe
from shelfcast.runs.folder import RunFolder
from shelfcast.select.decision import apply_recipe
from shelfcast.settings import load_settings
from shelfcast.stages.table import leading_to
from shelfcast.util import parallel
from shelfcast.util.files import read_json


def timed(task: Task, folder: Path, preset: str) -> None:
    sales = pd.read_parquet(task.sales)
    codes, last, first = sales["item"].unique(), sales["date"].max(), sales["date"].min()
    coming, going = np.random.default_rng(0).choice(codes, (2, len(codes) // 100), replace=False)
    staying = sales[~sales["item"].isin(coming)]
    flags = [f"--set={key}={json.dumps(value)}" for key, value in task.params().items()]
    if task.known:  # the later rows give the covariates that were known ahead
        flags += [f"--set=data.covariates={task.sales}", f"--future={task.future}"]

    def run(rows: pd.DataFrame, workspace: str) -> float:
        rows.to_parquet(folder / "sales.parquet")
        command = [sys.executable, "-m", "shelfcast", "run", "sales.parquet", *flags]
        started = time.perf_counter()
        subprocess.run(
            [*command, "--preset", preset, "--workspace", workspace],
            cwd=folder,
            check=True,
            capture_output=True,
        )
        return time.perf_counter() - started

    whole = run(staying[staying["date"] < last], "first")
    print(f"first run: {whole:.0f} s", flush=True)
    weeks = {
        "one more period": staying,
        "a rolling window": staying[staying["date"] > first],
        "1% come and go": sales[
            ~sales["item"].isin(going) & (~sales["item"].isin(coming) | (sales["date"] == last))
        ],
    }
    for name, rows in weeks.items():
        shutil.copytree(folder / "first", folder / name)
        seconds = run(rows, name)
        plan = read_json(max((folder / name).glob("runs/*/data/interim/agenda.json")))
        print(
            f"{name}: {seconds:.0f} s, {seconds / whole:.2f} of the first, contest: {plan['full']}",
            flush=True,
        )


def errors(task: Task, folder: Path, preset: str, weeks: int) -> None:
    settings = load_settings(overrides=task.params_with_files() | {"preset": preset})
    panel, run, metrics = ingest(settings).panel, RunFolder(folder, folder), all_metrics()
    runner, scores = ModelRunner.of(settings, run.cache), []
    for week, origin in enumerate(range(panel.n_periods - weeks, panel.n_periods)):
        write_panel(panel.until(origin), run.panel)
        for stage in leading_to(RunFolder.challenger, given=[RunFolder.panel]):
            stage(run, settings)
        fresh = Recipe.read(run.challenger)
        if week % settings.policy.full_every == 0:
            kept = fresh
        window = split_at(panel, Windows((origin,), settings.horizon), origin, runner)
        scores.append(
            [
                _scores(
                    recipe,
                    run_backtest(
                        [window.repaired(recipe.repaired, runner)],
                        list(recipe.segments_by_model()),
                        recipe.tuned,
                        runner,
                    )[0],
                    metrics,
                )
                for recipe in (kept, fresh)
            ]
        )
    routine, every_week = np.mean(scores, axis=0)
    print(f"RMSSE and WQL: routine {routine.round(4)}, a contest every week {every_week.round(4)}")


def _scores(recipe: Recipe, ahead: Backtest, metrics: dict) -> tuple[float, float]:
    found, _ = apply_recipe(recipe, ahead.tags, ahead.models)
    return metrics["rmsse"].value(ahead, found.mean), metrics["wql"].value(
        ahead, found.at(SCORED_LEVELS)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["time", "error"])
    parser.add_argument("task", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--preset", default="standard")
    parser.add_argument("--weeks", type=int, default=52)
    parser.add_argument("--jobs", type=int, default=0)
    given = parser.parse_args()
    given.scratch.mkdir(parents=True, exist_ok=True)
    if given.what == "time":
        timed(Task.read(given.task), given.scratch, given.preset)
    else:
        with parallel.using(parallel.local_workers(given.jobs)):
            errors(Task.read(given.task), given.scratch, given.preset, given.weeks)
