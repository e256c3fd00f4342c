"""Time the FFORMA features and the diagnostics on simulated demand, in one process.

Run: OMP_NUM_THREADS=1 python benchmarks/features_scale.py [--items N] [--periods N] [--period P]
"""

import argparse
import time
from datetime import date

import numpy as np
import pandas as pd

from shelfcast.calendar import Calendar
from shelfcast.panel import Panel
from shelfcast.prepare.diagnostics import diagnose
from shelfcast.prepare.tsfeatures import features


def simulate(n_items: int, n_periods: int, calendar: Calendar) -> Panel:
    """Seasonal counts, from rare to brisk; a fifth of the items launch late, and some have gaps."""
    rng = np.random.default_rng(0)
    shape, periods = (n_items, n_periods), np.arange(n_periods)
    phase = periods / calendar.season + rng.random((n_items, 1))
    level = rng.normal(1, 1.5, (n_items, 1)) + rng.normal(0, 0.05, shape).cumsum(axis=1)
    values = rng.poisson(np.exp(level + 0.3 * np.sin(2 * np.pi * phase))).astype(float)
    launch = rng.integers(n_periods, size=(n_items, 1)) * (rng.random((n_items, 1)) < 0.2)
    values[(periods < launch) | (rng.random(shape) < 0.02)] = np.nan
    return Panel(values, calendar, pd.DataFrame(index=pd.RangeIndex(n_items, name="item")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000)
    parser.add_argument("--periods", type=int, default=157)
    parser.add_argument("--period", choices=["day", "week", "month"], default="week")
    options = parser.parse_args()
    panel = simulate(options.items, options.periods, Calendar(options.period, date(2021, 2, 1)))
    print(f"{panel.n_items} simulated items x {panel.n_periods} {options.period}s")
    for measure in (diagnose, features):
        measure(panel.take(np.arange(panel.n_items) < 5))  # so that imports are not timed
        cpu, wall = time.process_time(), time.perf_counter()
        measure(panel)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        each = 1000 * cpu / panel.n_items
        print(f"{measure.__name__}: {cpu:.1f} s CPU ({each:.2f} ms an item), {wall:.1f} s wall")


if __name__ == "__main__":
    main()
