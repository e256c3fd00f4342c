"""The stage that writes the forecast files."""

from shelfcast.prediction import Prediction
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.results import forecast_table
from shelfcast.settings.root import Settings
from shelfcast.util.tables import write_table


def forecast(run: RunFolder, settings: Settings) -> None:
    """Write the forecast, and the quantiles of total demand."""
    write_table(forecast_table(run, settings), run.forecast)
    totals = Prediction.read(run.prediction).totals(settings.spans, settings.quantiles)
    write_table(totals, run.totals)
