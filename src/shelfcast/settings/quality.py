"""The checks on each new batch."""

from shelfcast.settings.section import Section


class QualitySettings(Section):
    """The checks on each new batch."""
