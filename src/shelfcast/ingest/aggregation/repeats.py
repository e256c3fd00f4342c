"""Rows that are there more than once: real repeat sales, or an export loaded twice."""

from collections import defaultdict
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from shelfcast.ingest.aggregation.aggregate import periods
from shelfcast.ingest.aggregation.lines import Ledger
from shelfcast.ingest.aggregation.timeline import Timeline
from shelfcast.ingest.report import Overlap
from shelfcast.ingest.values.dates import as_date

# With fewer rows than this, a match may be chance.
_ENOUGH = 5


def identical_lines(ledger: Ledger, timeline: Timeline) -> tuple[int, list[int]]:
    """How many lines repeat another, and the periods in which every line has a twin."""
    # With the period in the high bits of each hash, one sort groups the lines by both.
    shift = np.uint64(64 - (timeline.n_periods + 2).bit_length())
    keys = np.empty(sum(len(lines.hashes) for lines in ledger.lines), dtype=np.uint64)
    end = 0
    for lines in ledger.lines:
        period = (periods(lines, timeline) + 1).astype(np.uint64)
        start, end = end, end + len(period)
        keys[start:end] = (period << shift) | (lines.hashes >> (np.uint64(64) - shift))
    keys.sort()
    bounds = np.searchsorted(keys, np.arange(1, timeline.n_periods + 2, dtype=np.uint64) << shift)
    repeated, doubled = 0, []
    for index, (start, end) in enumerate(pairwise(bounds)):
        own = keys[start:end]
        copies = own[1:][own[1:] == own[:-1]]
        repeated += len(copies)
        twinned = (np.unique(copies, return_counts=True)[1] % 2).sum()
        if twinned and twinned >= 0.95 * (len(own) - len(copies)):
            doubled.append(index)
    return repeated, doubled


def overlaps(ledger: Ledger) -> list[Overlap]:
    """Pairs of files with the same sales on most of the days that both cover.

    Files of two stores cover the same days too, but not with the same sales.
    """
    scans = {id(lines.scan): lines.scan.name for lines in ledger.lines}
    if len(scans) < 2:
        return []
    parts = defaultdict(list)
    for lines in ledger.lines:
        quantity = lines.quantity.rows()
        sales = pd.DataFrame({"item": lines.item.rows(), "quantity": quantity})
        marks = pd.util.hash_pandas_object(sales, index=False).to_numpy() >> np.uint64(32)
        rows = pd.DataFrame({"day": lines.day.rows(), "mark": marks.astype(np.int64), "rows": 1})
        parts[id(lines.scan)].append(rows[quantity > 0].groupby("day").sum())
    daily = {scan: pd.concat(frames).groupby("day").sum() for scan, frames in parts.items()}
    spans = {scan: (days.index[0], days.index[-1]) for scan, days in daily.items() if len(days)}
    found = []
    for one, other in combinations(spans, 2):
        first, last = max(spans[one][0], spans[other][0]), min(spans[one][1], spans[other][1])
        if first > last:
            continue
        both = (
            daily[one].loc[first:last].join(daily[other].loc[first:last], how="outer", rsuffix="2")
        )
        same = both[both["mark"] == both["mark2"]]
        count = int(same["rows"].sum())
        if len(same) and len(same) >= len(both) / 2 and (count >= _ENOUGH or len(same) > 1):
            first_day, last_day = as_date(same.index[0]), as_date(same.index[-1])
            files = (scans[one], scans[other])
            found.append(Overlap(files=files, rows=count, first_day=first_day, last_day=last_day))
    return found
