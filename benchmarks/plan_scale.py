"""Time and memory of the plan stage on simulated items: `python benchmarks/plan_scale.py 100000`.

The items have lead times of up to 12 weeks, packs, minimums, suppliers and two open orders each.
Each policy is planned in a process of its own. Memory is its peak above that before the stage.
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from run_scale import simulate

from shelfcast.model import SEGMENTS
from shelfcast.recipe import Recipe, Selection
from shelfcast.runs.folder import RunFolder
from shelfcast.settings import load_settings
from shelfcast.stages.fit import fit
from shelfcast.stages.ingest import ingest
from shelfcast.stages.plan import plan

POLICIES = {
    "service level": {},
    "costs": {"plan.margin": 0.3, "plan.holding_rate": 0.25},
    "fill rate, lost sales and a budget": {
        "plan.fill_rate": 0.95,
        "plan.unmet": "lost",
        "plan.budget": 1e6,
    },
}


def write_inputs(folder: Path, items: int) -> None:
    rng, sales = np.random.default_rng(0), simulate(items, 157)
    sales.to_parquet(folder / "sales.parquet")
    codes, last = sales["item"].cat.categories, sales["date"].max()
    master = {
        "item": codes,
        "on_hand": rng.poisson(20, items),
        "lead_time": rng.integers(13, size=items),
        "price": rng.lognormal(2, 1, items).round(2) + 0.01,
        "pack_size": rng.choice([1, 1, 6, 12], items),
        "min_order": rng.choice([0, 0, 0, 20], items),
        "supplier": rng.integers(500, size=items),
    }
    pd.DataFrame(master).to_csv(folder / "items.csv", index=False)
    due = last + pd.to_timedelta(rng.integers(90, size=2 * items), "D")
    orders = {"item": codes.repeat(2), "date": due, "quantity": rng.poisson(10, 2 * items)}
    pd.DataFrame(orders).to_csv(folder / "orders.csv", index=False)


def forecast(folder: Path, items: int, params: dict[str, object]) -> None:
    """A usual blend, with no selection, since only the plan is measured."""
    write_inputs(folder, items)
    run, settings = RunFolder(folder, folder), load_settings(overrides=params)
    ingest(run, settings)
    weights = {segment: {"xgboost_tweedie": 0.5, "gp": 0.3, "tsb": 0.2} for segment in SEGMENTS}
    selection = Selection(strategy="blend", weights=weights)
    Recipe(settings=Recipe.settings_from(settings), selection=selection).write(run.recipe)
    fit(run, settings)


def measure(folder: Path, params: dict[str, object]) -> str:
    before, started, used = (
        psutil.Process().memory_info().rss,
        time.perf_counter(),
        time.process_time(),
    )
    plan(RunFolder(folder, folder), load_settings(overrides=params))
    seconds, cpu = time.perf_counter() - started, time.process_time() - used
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return f"{seconds:.0f} s, {cpu:.0f} CPU s, {(peak - before) / 1e9:.2f} GB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("items", type=int)
    items = parser.parse_args().items
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as alone,
    ):
        folder = Path(scratch)
        files = {"sales": "sales.parquet", "items": "items.csv", "open_orders": "orders.csv"}
        params: dict[str, object] = {f"data.{k}": str(folder / name) for k, name in files.items()}
        alone.submit(forecast, folder, items, params).result()
        for name, policy in POLICIES.items():
            print(f"{name}: {alone.submit(measure, folder, params | policy).result()}", flush=True)


if __name__ == "__main__":
    main()
