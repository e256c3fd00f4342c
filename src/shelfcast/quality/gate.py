"""From measures to warnings and stops."""

from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from shelfcast.ingest import IngestReport
from shelfcast.panel import Panel
from shelfcast.quality import history, suite
from shelfcast.quality.measure import Measure
from shelfcast.quality.previous import accepted_periods, compare
from shelfcast.quality.reading import same_reading
from shelfcast.settings import Settings


class Check(BaseModel):
    name: str
    """Its key in the quality settings. Several checks may share one."""
    rule: str
    observed: float
    outcome: Literal["pass", "warn", "stop"]


class QualityReport(BaseModel):
    checks: list[Check] = []
    warnings: list[str] = []
    stops: list[str] = []


def check_batch(
    panel: Panel,
    report: IngestReport,
    settings: Settings,
    previous: Panel | None,
    docs: Path,
    today: date,
    last_read: IngestReport | None = None,
) -> QualityReport:
    """Check a batch and write Data Docs into `docs`. Acting on a stop is left to the caller."""
    measures = measure(panel, report, settings, previous, today, last_read)
    stopping = [getattr(settings.quality, m.name) == "stop" and not m.excuse for m in measures]
    passed = suite.validate(measures, stopping, docs)
    result = QualityReport()
    for found, stops, passes in zip(measures, stopping, passed, strict=True):
        outcome: Literal["pass", "warn", "stop"] = "pass" if passes else "stop" if stops else "warn"
        result.checks.append(
            Check(name=found.name, rule=found.rule, observed=found.value, outcome=outcome)
        )
        message = found.finding + (f" See {found.examples}." if found.examples else "")
        if outcome == "stop":
            result.stops.append(f"{message} If it is right, add --set quality.{found.name}=warn.")
        elif outcome == "warn":
            excuse = f" The run goes on: {found.excuse}." if found.excuse else ""
            result.warnings.append(message + excuse)
    return result


def measure(
    panel: Panel,
    report: IngestReport,
    settings: Settings,
    previous: Panel | None,
    today: date,
    last_read: IngestReport | None = None,
) -> list[Measure]:
    accepted = accepted_periods(panel, previous)
    measures = [
        *history.dates(panel, report, settings, today),
        *history.latest_period(panel, report, settings, accepted),
        *history.repeats(panel, report, accepted),
        *(compare(panel, report, previous, settings) if previous else ()),
    ]
    if previous and last_read:
        shares_items = bool(previous.codes.isin(panel.codes).any())
        measures.insert(0, same_reading(report, last_read, settings.data, shares_items))
    return [found for found in measures if getattr(settings.quality, found.name) != "ignore"]
