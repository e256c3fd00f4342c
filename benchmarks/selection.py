"""Strategies and samplers on each task's audit window: `python benchmarks/selection.py TASKS WORK`.

Only the tasks' sales are read, never their hold-outs. Every run uses the `standard` preset. Fits
are cached in WORK/TASK, so the seconds of a search are those recorded for its trials, on one core.
"""

import argparse
import time
from pathlib import Path

import pandas as pd
from tasks import Task, find_tasks, markdown

from shelfcast.backtest import SELECTED, Backtest
from shelfcast.evaluate.metrics import all_metrics
from shelfcast.panel import read_panel
from shelfcast.runs.folder import RunFolder
from shelfcast.select.combine import combine
from shelfcast.select.decision import without_incumbent
from shelfcast.select.strategies import STRATEGIES, select
from shelfcast.settings import Settings, load_settings
from shelfcast.stages.backtest import backtest
from shelfcast.stages.ingest import ingest
from shelfcast.stages.table import leading_to
from shelfcast.util import parallel

RMSSE = all_metrics()["rmsse"]
SEARCHES = {
    "no tuning": {"search.trials": 0},
    "tpe": {"search.sampler": "tpe"},
    "lhs": {"search.sampler": "lhs"},
}

Figures = dict[str, tuple[float, float]]
"""RMSSE and seconds, by what was tried."""


def compare_searches(task: Task, run: RunFolder) -> Figures:
    figures = {}
    for name, params in SEARCHES.items():
        settings = load_settings(overrides=task.params_with_files() | params)
        if not figures:
            ingest(run, settings)
        for stage in leading_to(RunFolder.audit, given=[RunFolder.panel]):
            stage(run, settings)
        audit = Backtest.read(run.audit)
        seconds = pd.read_parquet(run.trials)["seconds"].sum()
        figures[name] = RMSSE.value(audit, audit.models[SELECTED].mean), seconds
    return figures


def compare_strategies(learn: Backtest, apply: Backtest, settings: Settings) -> Figures:
    """Each strategy fitted to one backtest's validation windows, and scored on another's audit."""
    figures, audit = {}, apply.audit
    for name in STRATEGIES:
        started = time.perf_counter()
        mean = combine(
            select(name, learn.validation, settings.select), audit.tags, audit.models
        ).mean
        figures[name] = RMSSE.value(audit, mean), time.perf_counter() - started
    return figures


def compare_transfer(tested: Backtest, groups: pd.Series, settings: Settings) -> Figures:
    """Strategies learned from every second group's items and applied to the others."""
    teaching = tested.tags["item"].map(groups).isin(sorted(groups.unique())[::2]).to_numpy()
    teachers, others = tested.take(teaching), tested.take(~teaching)
    sources = {"the other half": teachers, "their own half": others}
    return {
        f"{name}, learned on {source}": figure
        for source, learn in sources.items()
        for name, figure in compare_strategies(learn, others, settings).items()
        if name in ("blend", "fforma")
    }


def measure(task: Task, work: Path, transfer: str) -> Figures:
    run = RunFolder(work / task.name / "selection", work / task.name)
    figures = compare_searches(task, run)
    settings = load_settings(overrides=task.params_with_files() | {"select.strategy": "auto"})
    backtest(run, settings)  # again, for FFORMA's features
    tested, items = without_incumbent(Backtest.read(run.backtest)), read_panel(run.panel).items
    figures |= compare_strategies(tested, tested, settings)
    if transfer in items:
        figures |= compare_transfer(tested, items[transfer], settings)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--only", nargs="+", metavar="TASK")
    parser.add_argument("--transfer", default="store", help="the item column to split FFORMA by")
    arguments = parser.parse_args()
    with parallel.using(parallel.local_workers(0)):
        figures = {
            task.name: measure(task, arguments.work, arguments.transfer)
            for task in find_tasks(arguments.tasks, arguments.only)
        }
    table = pd.DataFrame(figures)
    for title, position, digits in (("RMSSE", 0, 4), ("seconds", 1, 1)):
        print(f"### {title}\n\n{markdown(table.apply(lambda c, at=position: c.str[at]), digits)}\n")


if __name__ == "__main__":
    main()
