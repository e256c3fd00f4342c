"""The stock policy."""

from shelfcast.settings.section import Section


class PlanSettings(Section):
    """The stock policy."""
