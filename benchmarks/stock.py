"""The stock plan replayed on real sales: `python benchmarks/stock.py TASKS [NAME ...]`.

Each task is forecast once at every review, as `shelfcast simulate` does it. The same forecasts
then serve two replays: one with the VN2 contest's costs and lead time, and one with no costs.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from tasks import Task, find_tasks

from shelfcast.commands.simulate import past_market, past_reviews, sales_of, train
from shelfcast.distribution import until
from shelfcast.panel import Panel
from shelfcast.plan.playoff import Playoff, Review
from shelfcast.plan.replay import Market, replay, total_cost
from shelfcast.plan.rivals import SimpleForecast
from shelfcast.plan.simulation import NAMES
from shelfcast.runs.folder import RunFolder
from shelfcast.settings import load_settings
from shelfcast.util import parallel
from shelfcast.util.arrays import seeded_subset

CONTEST = {"plan.shortage_cost": 1, "plan.holding_cost": 0.2, "plan.lead_time": 2}
REPLAYS = {
    "vn2": ("costs", "service"),
    "frat": ("costs",),
    "carparts": ("costs", "service"),
    "raf": ("service",),
}


def run(task: Task, options: dict[str, object], scratch: Path) -> None:
    params = task.params_with_files() | options | {"workspace": scratch}
    plain, costed = load_settings(overrides=params), load_settings(overrides=params | CONTEST)
    replays = REPLAYS.get(task.name, ("costs", "service"))
    panel, _ = sales_of(None, plain)
    panel = panel.take(seeded_subset(panel.n_items, plain.plan.replay.max_items))
    markets = {n: past_market(panel, costed if n == "costs" else plain)[0] for n in replays}
    first, folder = markets[replays[0]], RunFolder(scratch, scratch)
    start = panel.n_periods - first.demand.shape[1]
    incumbent = train(folder, panel, start, plain)
    reviews = list(past_reviews(folder, panel, first.terms, start, plain, []))
    print(f"\n{task.name}: {panel.n_items:,} items, {first.demand.shape[1]} {task.period}s")
    for name, market in markets.items():
        playoff = Playoff.of(market, panel, reviews, incumbent)
        lines = costs(playoff, panel) if name == "costs" else service(playoff, reviews)
        print(*(f"  {line}" for line in lines), sep="\n", flush=True)


def costs(playoff: Playoff, panel: Panel) -> list[str]:
    points = playoff.curves(playoff.scored).rivalry()
    found = {NAMES[point.policy]: point.total_cost for point in points}
    if panel.calendar.period == "week":
        net = replay(playoff.market, rule_of_thumb(panel, playoff.market))
        found["VN2's rule of thumb"] = total_cost(playoff.market, net, playoff.scored)
    ours = points[0].total_cost
    return [f"{n:20}{cost:10,.0f}   Shelfcast {ours / cost - 1:+.1%}" for n, cost in found.items()]


def rule_of_thumb(panel: Panel, market: Market) -> np.ndarray:
    """The organiser's: four weeks of a seasonal 13-week average."""
    start, cover = panel.n_periods - market.demand.shape[1], np.full(panel.n_items, 4)
    return SimpleForecast.of(panel, start, cover, 13, seasonal=True).demand.round()


def service(playoff: Playoff, reviews: list[Review]) -> list[str]:
    curves = playoff.curves(playoff.scored)
    cycles = {p.target: p.cycle_service for p in curves.curve("shelfcast")}
    fills = {p.target: p.fill_rate for p in curves.curve("fill_rate")}
    split, whole = coverage(playoff.market, reviews, 0.8)
    return [
        "Service by target:   "
        + ", ".join(f"{t:.1%}: {v:.1%}" for t, v in cycles.items() if t > 0.7),
        "Fill rate by target: " + ", ".join(f"{t:.1%}: {v:.1%}" for t, v in fills.items()),
        f"Totals within their q0.8: {split:.1%} with ties split, {whole:.1%} in whole units",
        curves.finding(),
    ]


def coverage(market: Market, reviews: list[Review], level: float) -> tuple[float, float]:
    """The share of totals over the cover that stayed within a quantile.

    A total that ties with the quantile counts in part for the first figure, which is thus the
    level itself if the totals are calibrated. It counts in full for the second.
    """
    periods = market.demand.shape[1]
    shares = []
    for period, rows, forecast in reviews:
        cover = market.terms.cover[rows].astype(int)
        sold = market.demand[rows, period:].cumsum(axis=1)
        actual = sold[np.arange(len(rows)), np.minimum(cover, periods - period) - 1]
        known = np.flatnonzero((period + cover <= periods) & ~np.isnan(actual))
        for part, paths in forecast.take(known).paths(cover[known], cover[known]):
            own = known[part]
            totals = until(paths, cover[own], forecast.whole[own])
            below, within = (
                compare(totals, actual[own, None]).mean(axis=1)
                for compare in (np.less, np.less_equal)
            )
            share = np.clip((level - below) / np.maximum(within - below, 1e-9), 0, 1)
            shares.append(np.column_stack([share, below < level]))
    return tuple(np.vstack(shares).mean(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", type=Path)
    parser.add_argument("names", nargs="*", default=list(REPLAYS))
    parser.add_argument("--preset", default="standard")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    for task in find_tasks(arguments.tasks, arguments.names):
        started, used = time.perf_counter(), time.process_time()
        with (
            tempfile.TemporaryDirectory() as scratch,
            parallel.using(parallel.local_workers(arguments.jobs)),
        ):
            run(task, {"preset": arguments.preset}, Path(scratch))
        seconds, cpu = time.perf_counter() - started, time.process_time() - used
        print(f"  {seconds:.0f} s, {cpu:.0f} CPU s in this process", flush=True)


if __name__ == "__main__":
    main()
