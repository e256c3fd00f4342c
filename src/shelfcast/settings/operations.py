"""Running unattended: the registry, the gate, monitoring, the schedule and publishing."""

from pydantic import Field

from shelfcast.settings.section import Section


class RegistrySettings(Section):
    """Where runs and models are recorded."""


class GateSettings(Section):
    """When a challenger becomes the champion."""

    tolerance: float = Field(0.02, ge=0)
    """The share by which its audit error may exceed the incumbent's and the champion's."""


class MonitorSettings(Section):
    """Realised accuracy of the forecasts issued."""


class ScheduleSettings(Section):
    """The unattended retrain."""


class PublishSettings(Section):
    """A SQL table that receives each forecast."""
