"""The HTML report."""

from shelfcast.settings.section import Section


class ReportSettings(Section):
    """The HTML report."""
