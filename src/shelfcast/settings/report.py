"""The HTML report."""

from pydantic import Field

from shelfcast.settings.section import Section


class ReportSettings(Section):
    """The HTML report."""

    max_items: int = Field(5000, ge=1)
    """Beyond this many items, it keeps the most valuable and the flagged ones."""
    large_change: float = Field(0.3, gt=0)
    """Flag an item whose forecast moved by more than this share since the last one issued."""
