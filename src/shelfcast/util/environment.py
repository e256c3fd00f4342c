"""Environment defaults that the libraries read when they are first imported."""

import os

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "true",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "GX_ANALYTICS_ENABLED": "false",
    "DVC_NO_ANALYTICS": "1",
}


def switch_off_telemetry() -> None:
    """Opt out of each library's usage reporting, unless the user has chosen otherwise."""
    for name, value in _NO_TELEMETRY.items():
        os.environ.setdefault(name, value)
