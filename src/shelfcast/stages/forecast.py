"""The stage that writes the forecast files."""

from shelfcast.runs.folder import RunFolder
from shelfcast.runs.results import final_prediction, forecast_table
from shelfcast.settings.root import Settings
from shelfcast.util import parallel
from shelfcast.util.tables import write_table


def forecast(run: RunFolder, settings: Settings) -> None:
    """Write the forecast, with its totals over time, its levels and its drivers."""
    final = final_prediction(run)
    tables = {
        run.forecast: lambda: forecast_table(run, settings),
        run.totals: lambda: final.totals(settings.spans, settings.quantiles),
        run.levels: lambda: final.levels_table(settings.quantiles),
        run.drivers: final.drivers_table,
    }
    parallel.in_threads(lambda path: write_table(tables[path](), path), tables)
