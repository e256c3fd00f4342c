"""Settings as they may be stored and shown."""

from typing import Any
from urllib.parse import urlsplit

from shelfcast.settings import Settings
from shelfcast.util.redaction import redact


def without_secrets(settings: Settings) -> dict[str, Any]:
    """The settings as JSON, with passwords hidden. A webhook's whole path is its password."""
    shown = settings.model_dump(mode="json")
    if webhook := settings.schedule.webhook:
        address = urlsplit(webhook)
        shown["schedule"]["webhook"] = f"{address.scheme}://{address.hostname}/***"
    return dict(_redacted(shown))


def _redacted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _redacted(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_redacted(each) for each in value]
    return redact(value) if isinstance(value, str) else value
