"""Every setting, typed and validated."""

from shelfcast.settings.load import load_settings
from shelfcast.settings.root import Settings

__all__ = ["Settings", "load_settings"]
