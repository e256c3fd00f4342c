"""Running unattended: the registry, the gate, monitoring, the schedule and publishing."""

from shelfcast.settings.section import Section


class RegistrySettings(Section):
    """Where runs and models are recorded."""


class GateSettings(Section):
    """When a challenger becomes the champion."""


class MonitorSettings(Section):
    """Realised accuracy of the forecasts issued."""


class ScheduleSettings(Section):
    """The unattended retrain."""


class PublishSettings(Section):
    """A SQL table that receives each forecast."""
