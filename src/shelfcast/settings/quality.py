"""The checks on each new batch."""

from typing import Literal

from pydantic import Field

from shelfcast.settings.section import Section

Action = Literal["warn", "stop", "ignore"]


class QualitySettings(Section):
    """The checks on each new batch. A stop leaves the champion and the last forecast untouched."""

    max_reject_share: float = Field(0.01, ge=0, le=1)
    """Stop when more than this share of the rows cannot be read."""
    freshness: Action = "warn"
    """The data ends more than `max_age` periods before today."""
    max_age: int = Field(2, ge=0)
    future_dates: Action = "stop"
    """Whole periods of sales lie after today."""
    stray_dates: Action = "warn"
    """Rows were set aside for dates far from all others."""
    missing_periods: Action = "warn"
    """Periods inside the history have no rows at all."""
    collapsed_period: Action = "stop"
    """The latest period is under `collapse_ratio` of the usual. A holiday only warns."""
    collapse_ratio: float = Field(0.25, gt=0, lt=1)
    peak_period: Action = "warn"
    """The latest period is over `peak_ratio` times the usual."""
    peak_ratio: float = Field(1.8, gt=1)
    doubled_export: Action = "stop"
    """The latest period, or the whole history, was loaded twice."""
    overlapping_files: Action = "stop"
    """Two files hold the same rows for the same days."""
    changed_reading: Action = "stop"
    """Other columns, another date order or another decimal mark are detected than last time."""
    truncated_export: Action = "stop"
    """The data ends before the last accepted batch did, or has lost much of its history."""
    vanished_items: Action = "stop"
    """More than `max_vanished_share` of the items that were selling in the last batch are gone."""
    max_vanished_share: float = Field(0.2, ge=0, le=1)
    rewritten_history: Action = "warn"
    """More than `max_rewritten_share` of the last batch's volume has changed."""
    max_rewritten_share: float = Field(0.02, ge=0)
