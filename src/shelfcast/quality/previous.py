"""A batch against the last accepted one, which may have been read with other settings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from shelfcast.ingest.report import IngestReport, counted, some
from shelfcast.panel import Panel
from shelfcast.quality.measure import Measure
from shelfcast.settings import Settings

_RECENT_DAYS = 91


def accepted_periods(panel: Panel, previous: Panel | None) -> np.ndarray:
    """A mask of the periods that the last batch had too, with the same total."""
    if previous is None or previous.calendar.period != panel.calendar.period:
        return np.zeros(panel.n_periods, dtype=bool)
    before = _totals(previous).reindex(panel.dates).to_numpy()
    return np.isclose(_totals(panel).to_numpy(), before, rtol=0.01)


def _totals(panel: Panel) -> pd.Series:
    return pd.Series(np.nansum(panel.values, axis=0), panel.dates)


def compare(
    panel: Panel, report: IngestReport, previous: Panel, settings: Settings
) -> Iterator[Measure]:
    present = previous.codes.isin(panel.codes.union(pd.Index(report.low_volume_items)))
    if not present.any():
        yield Measure(
            "vanished_items",
            "Some items of the last batch are in this one.",
            0,
            "None of the items of the last accepted batch is in this one. To start afresh with "
            "other items, use another --workspace, or add --set quality.vanished_items=warn once.",
            at_least=1,
        )
        return
    yield from _span(report, previous, settings)
    yield _vanished(panel, previous, present, settings)
    if previous.calendar.period == panel.calendar.period:
        yield from _history(panel, previous, settings)


def _span(report: IngestReport, previous: Panel, settings: Settings) -> Iterator[Measure]:
    sold = previous.dates[_totals(previous) > 0]
    if sold.empty:
        return
    first, last = sold[0].date(), sold[-1].date()
    if settings.as_of is None:
        yield Measure(
            "truncated_export",
            "The data does not end before the last accepted batch did.",
            (last - report.last_day).days,
            f"The data ends on {report.last_day}, but the last accepted batch had sales from "
            f"{last} on. It may be an old export, or cut short.",
            at_most=0,
        )
    span = (min(last, report.last_day) - first).days
    lost = (report.first_day - first).days - previous.calendar.days
    yield Measure(
        "truncated_export",
        "At least half of the last batch's time span is still there.",
        min(max(lost, 0) / max(span, 1), 1),
        f"The data starts on {report.first_day}, but the last accepted batch started on {first}. "
        "Supply the whole history, not only the new rows.",
        at_most=0.5,
    )


def _vanished(panel: Panel, previous: Panel, present: np.ndarray, settings: Settings) -> Measure:
    # With an earlier --as-of, the items launched since then are rightly absent.
    end = previous.calendar.index(panel.calendar.date(panel.n_periods))
    end = int(np.clip(end, 0, previous.n_periods))
    start = max(0, end - int(_RECENT_DAYS // previous.calendar.days))
    selling = np.nansum(previous.values[:, start:end], axis=1) > 0
    gone = previous.codes[selling & ~present]
    regrouped = len(gone) and accepted_periods(panel, previous).mean() > 0.9
    limit = settings.quality.max_vanished_share
    return Measure(
        "vanished_items",
        f"At most {limit:.0%} of the items that were selling are gone.",
        len(gone) / max(int(selling.sum()), 1),
        f"Of the {counted(int(selling.sum()), 'item')} that sold recently in the last accepted "
        f"batch, {len(gone):,} no longer appear at all. The export may be filtered or cut short.",
        at_most=limit,
        examples=some(gone),
        excuse="the totals are the same, so the items were regrouped" if regrouped else None,
    )


def _history(panel: Panel, previous: Panel, settings: Settings) -> Iterator[Measure]:
    codes, dates = (
        panel.codes.intersection(previous.codes),
        panel.dates.intersection(previous.dates),
    )
    now, before = (
        side.values[np.ix_(side.codes.get_indexer(codes), side.dates.get_indexer(dates))]
        for side in (panel, previous)
    )
    # A stock-out flag that came or went changes what is observed, not what was sold.
    both = ~np.isnan(now) & ~np.isnan(before)
    now, before = np.where(both, now, 0), np.where(both, before, 0)
    sold = before > 0
    if not sold.any():
        return
    change = np.abs(now - before)
    share, limit = change.sum() / before.sum(), settings.quality.max_rewritten_share
    yield Measure(
        "rewritten_history",
        f"At most {limit:.0%} of the volume in the last accepted batch has changed.",
        float(share),
        f"Past sales differ from the last accepted batch by {share:.0%} of its volume, most in "
        f"the {panel.calendar.period} of {dates[change.sum(axis=0).argmax()].date()}.",
        at_most=limit,
    )
    if sold.sum() < 10:
        return
    twice, erased = np.isclose(now, 2 * before)[sold].mean(), (now[sold] == 0).mean()
    yield Measure(
        "doubled_export",
        "Past sales are not twice what they were in the last accepted batch.",
        float(twice),
        f"{twice:.0%} of past sales are exactly twice what they were in the last accepted batch.",
        at_most=0.5,
    )
    # Another date column moves sales between periods, and that erases as many as it adds.
    erased -= ((now > 0) & ~sold).sum() / sold.sum()
    yield Measure(
        "truncated_export",
        "At most 20% of the past sales in the last accepted batch are gone.",
        float(erased),
        f"{erased:.0%} of the past sales in the last accepted batch are gone. The export may be "
        "filtered or cut short.",
        at_most=0.2,
    )
