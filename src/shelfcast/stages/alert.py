"""The stage that lists the items to look at."""

from shelfcast.ops.alerts import find_alerts
from shelfcast.panel import read_panel
from shelfcast.prediction import Prediction
from shelfcast.runs.folder import RunFolder
from shelfcast.settings.root import Settings
from shelfcast.util.tables import write_table


def alert(run: RunFolder, settings: Settings) -> None:
    """Write the suspect values, sudden stops, level shifts and unusual forecasts."""
    write_table(
        find_alerts(read_panel(run.panel), Prediction.read(run.prediction), settings), run.alerts
    )
