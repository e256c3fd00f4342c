"""Time and memory to aggregate a simulated ledger: `python benchmarks/ingest_scale.py 5e6 50e6`.

Each ledger is written to a temporary folder and read in a new process. Its weekly totals are
checked against those of the simulation.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

WEEKS = 156
FIRST_DAY = np.datetime64("2021-01-04", "s")
PART = 1_000_000


def simulate(path: Path, lines: int, items: int) -> np.ndarray:
    """Write invoice lines in order of time, and return the units sold in each week."""
    rng = np.random.default_rng(0)
    codes = pa.array([f"{number:07d}" for number in range(items)])
    prices = rng.integers(100, 50_000, items) / 100
    weekly, writer = np.zeros(WEEKS), None
    for start in range(0, lines, PART):
        row = np.arange(start, min(start + PART, lines))
        seconds = (row * (WEEKS * 7 * 86_400 / lines)).astype(np.int64)
        item = (items * rng.random(len(row)) ** 2).astype(np.int64)
        quantity = rng.geometric(0.2, len(row))
        weekly += np.bincount(seconds // (7 * 86_400), quantity, WEEKS)
        table = pa.table(
            {
                "Invoice": row // 4,
                "StockCode": codes.take(item),
                "InvoiceDate": FIRST_DAY + seconds,
                "Quantity": quantity,
                "UnitPrice": prices[item],
            }
        )
        kind = pa.csv.CSVWriter if path.suffix == ".csv" else pa.parquet.ParquetWriter
        writer = writer or kind(path, table.schema)
        writer.write_table(table)
    writer.close()
    return weekly


def measure(path: Path) -> tuple[np.ndarray, float, float, float]:
    from shelfcast.ingest import ingest
    from shelfcast.settings import load_settings

    wall, cpu = time.perf_counter(), time.process_time()
    panel = ingest(load_settings(overrides={"data.sales": [str(path)]})).panel
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return np.nansum(panel.values, axis=0), wall, cpu, gigabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", type=float, nargs="+")
    parser.add_argument("--items", type=int, default=50_000)
    parser.add_argument("--format", choices=["csv", "parquet"], default="csv")
    args = parser.parse_args()
    print("| lines | file, GB | seconds | CPU seconds | peak memory, GB |\n|---|---|---|---|---|")
    for lines in map(int, args.lines):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"ledger.{args.format}")
            expected = simulate(path, lines, args.items)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                weekly, wall, cpu, memory = process.submit(measure, path).result()
            np.testing.assert_array_equal(weekly, expected)
            size = path.stat().st_size / 1e9
            print(f"| {lines:,} | {size:.2f} | {wall:.1f} | {cpu:.1f} | {memory:.2f} |", flush=True)


if __name__ == "__main__":
    main()
