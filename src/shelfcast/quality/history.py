"""A batch against today's date and its own history."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from shelfcast.ingest.report import AFTER_AS_OF, STRAY, IngestReport, counted, some
from shelfcast.panel import Panel
from shelfcast.quality import seasons
from shelfcast.quality.measure import Measure
from shelfcast.settings import Settings


def dates(panel: Panel, report: IngestReport, settings: Settings, today: date) -> Iterator[Measure]:
    period = panel.calendar.period
    start, stop = (panel.calendar.date(panel.n_periods + step).date() for step in (-1, 0))
    end = max(report.last_day, stop - timedelta(days=1))
    allowed = max(7, round(settings.quality.max_age * panel.calendar.days))
    yield Measure(
        "freshness",
        f"The data ends at most {allowed} days ago.",
        (today - end).days,
        f"The data ends on {end}, {(today - end).days:,} days ago, so the forecast starts then.",
        at_most=allowed,
    )
    # A weekly or monthly row may be dated at the end of its period.
    latest = report.last_day if report.last_day >= stop else start
    yield Measure(
        "future_dates",
        "No sales are dated more than a day ahead.",
        (latest - today).days,
        f"Sales run to {report.last_day}, which is after today, {today}. Correct those rows, "
        "or name the last real day with --as-of.",
        at_most=1,
        excuse="--as-of asks for it" if settings.as_of else None,
    )
    strays = report.set_aside.get(STRAY, 0)
    yield Measure(
        "stray_dates",
        "No date lies far from all others.",
        strays,
        f"Set aside for a stray date: {counted(strays, 'row')}. See the rejects file.",
        at_most=0,
    )
    empty = np.array(report.period_rows) == 0
    if period == "day":
        empty &= np.isin(panel.dates.weekday, report.selling_weekdays)
    # Where a period has only a few rows, one with none is no surprise.
    missing = panel.dates[empty] if np.median(report.period_rows) >= 5 or _is_tidy(report) else []
    yield Measure(
        "missing_periods",
        f"Every {period} has rows.",
        len(missing),
        f"There are no rows for {counted(len(missing), period)}, which count as no demand: "
        f"{some(day.date() for day in missing[::-1])}.",
        at_most=0,
    )


def _is_tidy(report: IngestReport) -> bool:
    """Whether nearly every period has the same number of rows, as in a table of totals."""
    rows = np.array(report.period_rows)
    return bool(np.median(rows) > 0 and np.mean(rows == np.median(rows)) > 0.8)


def latest_period(
    panel: Panel, report: IngestReport, settings: Settings, accepted: np.ndarray
) -> Iterator[Measure]:
    """`accepted` marks the periods that the last accepted batch had, with the same total."""
    ratios, quality, period = seasons.against_usual(panel), settings.quality, panel.calendar.period
    ratio = float(ratios[-1])
    if np.isnan(ratio):
        return
    said = f"The {period} of {panel.dates[-1].date()} sold {ratio:.0%} of the usual."
    settled = "the last batch had it too" if accepted[-1] else None
    if report.set_aside.get(AFTER_AS_OF):
        settled = "the data goes on after --as-of"
    yield Measure(
        "collapsed_period",
        f"The latest {period} sold at least {quality.collapse_ratio:.0%} of the usual.",
        ratio,
        f"{said} Check that the export is complete, or end the data earlier with --as-of.",
        at_least=quality.collapse_ratio,
        excuse=settled
        or seasons.excuse_for_low(panel, ratios, quality.collapse_ratio, settings.data.holidays),
    )
    excuse = settled or seasons.excuse_for_high(panel, ratios)
    yield Measure(
        "peak_period",
        f"The latest {period} sold at most {quality.peak_ratio:.0%} of the usual.",
        ratio,
        said,
        at_most=quality.peak_ratio,
        excuse=excuse,
    )
    latest, before = panel.values[:, -1], panel.values[:, -9:-1]
    latest, before = latest[latest > 0], before[before > 0]
    if ratio > 1.5 and len(latest) >= 15 and np.mean(before % 2 == 0) < 0.7:
        yield Measure(
            "doubled_export",
            f"Some quantities in the latest {period} are odd numbers.",
            float(np.mean(latest % 2 == 0)),
            f"{said} All its quantities are even, as if it was counted twice.",
            at_most=0.98,
            excuse=excuse,
        )


def repeats(panel: Panel, report: IngestReport, accepted: np.ndarray) -> Iterator[Measure]:
    rows = np.array(report.period_rows)
    doubled = np.isin(np.arange(panel.n_periods), report.doubled_periods)
    # A few twins may be chance, unless they are the newest rows and nothing like it came before.
    newest = np.logical_and.accumulate((doubled | (rows == 0))[::-1])[::-1] & doubled
    is_new = rows[newest].sum() >= (20 if (doubled & ~newest).any() else 6)
    suspect = ((doubled & (rows >= 20)) | (newest & is_new)) & ~accepted
    yield Measure(
        "doubled_export",
        "No period has every line twice.",
        int(suspect.sum()),
        f"Every line is there twice in {counted(int(suspect.sum()), panel.calendar.period)} "
        f"({some(day.date() for day in panel.dates[suspect][::-1])}). Remove the second copy.",
        at_most=0,
    )
    shared = sum(overlap.rows for overlap in report.overlaps)
    yield Measure(
        "overlapping_files",
        "No two files hold the same sales.",
        shared,
        f"The same sales are in more than one file, and would count twice: "
        f"{counted(shared, 'row')}. Leave out the copy or the shared days.",
        at_most=0,
        examples="; ".join(
            f"{' and '.join(overlap.files)}, {overlap.first_day} to {overlap.last_day}"
            for overlap in report.overlaps[:3]
        ),
    )
