"""Keeping each issued forecast, and scoring it once its sales are known."""

from pathlib import Path

import numpy as np
import pandas as pd

from shelfcast.evaluate.comparison import ALL
from shelfcast.evaluate.contest import Contest, Entry
from shelfcast.files import read_json
from shelfcast.prediction import Prediction
from shelfcast.prepare.snapshot import snapshot
from shelfcast.registry.monitor import COLUMNS, degraded, realised
from shelfcast.settings import Settings
from shelfcast.stages.folder import RunFolder
from shelfcast.storage import read_panel, write_frame
from shelfcast.tables import write_table

FORMAT = 1

_LEVELS = (0.1, 0.5, 0.9, 0.95)
_WATCHED_ORIGINS = 52


def monitor(run: RunFolder, settings: Settings) -> None:
    """Score the forecasts issued earlier against the sales that have come in since."""
    table = pd.DataFrame(columns=COLUMNS)
    if run.issued.exists():
        table = realised(pd.read_parquet(run.issued), read_panel(run.panel))
    write_table(table, run.realised)


def keep_issue(run: RunFolder, settings: Settings, folder: Path) -> None:
    """Store the run's forecast beside the incumbent's, with the scale of each item's errors."""
    prediction, panel = Prediction.read(run.prediction), read_panel(run.panel)
    known = snapshot(panel, panel.n_periods, settings.horizon, settings)
    entry = Entry(read_json(run.selection_report)["incumbent"], known)
    (incumbent,) = Contest(settings, run.cache, settings.horizon).run([entry])

    table = prediction.table(_LEVELS)
    table = table.loc[:, :"demand_type"]
    rows = panel.codes.get_indexer(prediction.items.index)
    yardstick = incumbent.forecasts.spread(known.rows, panel.n_items).mean[rows]
    origin = prediction.calendar.date(0)
    table = table.assign(
        run_id=run.root.name,
        origin=origin,
        step=np.tile(np.arange(prediction.horizon) + 1, len(rows)),
        incumbent=np.nan_to_num(yardstick).ravel(),
        scale=known.tags["scale"].reindex(table["item"]).to_numpy(),
    )
    table.attrs["format"] = FORMAT
    write_frame(table, folder / f"{origin.date()}_{run.root.name}.parquet")


def latest_issues(folder: Path) -> pd.DataFrame | None:
    """The last forecast issued at each recent origin."""
    by_origin = {path.name.partition("_")[0]: path for path in sorted(folder.glob("[!.]*.parquet"))}
    frames = [pd.read_parquet(path) for path in list(by_origin.values())[-_WATCHED_ORIGINS:]]
    return pd.concat(frames, ignore_index=True) if frames else None


def realised_lines(run: RunFolder, settings: Settings) -> list[str]:
    table = pd.read_csv(run.realised)
    overall = table[table["demand_type"] == ALL]
    if overall.empty:
        return []
    last = overall.iloc[-1]
    gain, bias = (
        "-" if pd.isna(share) else f"{share:+.1%}" for share in (last["gain"] / 100, last["bias"])
    )
    lines = [
        f"The forecast issued for {last['origin']}, so far: gain {gain} over the incumbent, "
        f"bias {bias}, {last['coverage']:.0%} of sales within q0.95."
    ]
    if degraded(table, settings.monitor):
        lines.append(f"Note: the last {settings.monitor.patience} forecasts issued were poor.")
    return lines
