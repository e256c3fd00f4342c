"""A run in a screenful of plain text."""

import pandas as pd

from shelfcast.backtest import INCUMBENT, SELECTED
from shelfcast.files import read_json
from shelfcast.ingest import IngestReport
from shelfcast.ingest.report import counted
from shelfcast.model import SEGMENTS
from shelfcast.panel import Panel
from shelfcast.settings import Settings
from shelfcast.stages.comparing import read_table
from shelfcast.stages.folder import RunFolder
from shelfcast.stages.notices import reading_notices, training_notices
from shelfcast.stages.reading import read_report
from shelfcast.stages.training import read_agenda
from shelfcast.storage import read_panel

_LEADERS = 6


def summary_lines(run: RunFolder, settings: Settings) -> list[str]:
    """What was read, what the items are like, how the models did, and what needs a look."""
    warnings = [*read_json(run.quality_report)["warnings"], *training_notices(run)]
    return [
        *reading_lines(read_report(run), read_panel(run.panel), settings),
        *_preparation_lines(run),
        "",
        *_leaderboard_lines(run, settings),
        *([""] if warnings else []),
        *(f"Note: {warning}" for warning in warnings),
    ]


def reading_lines(report: IngestReport, panel: Panel, settings: Settings) -> list[str]:
    source = "" if settings.data.sales else " of the simulated sample"
    first, last = panel.dates[0].date(), panel.dates[-1].date()
    size = f"{counted(panel.n_items, 'item')} x {counted(panel.n_periods, panel.calendar.period)}"
    return [
        f"Read {report.rows_read:,} rows{source}, used {report.rows_used:,}: "
        f"{size}, {first} to {last}.",
        *(f"  {line}" for line in (*report.reading, *reading_notices(report))),
    ]


def _preparation_lines(run: RunFolder) -> list[str]:
    counts = pd.read_parquet(run.tags, columns=["demand_type"])["demand_type"].value_counts()
    types = ", ".join(f"{counts[segment]:,} {segment}" for segment in SEGMENTS if segment in counts)
    agenda = read_agenda(run)
    moves = len(pd.read_csv(run.repairs, usecols=["taken"]))
    repair = f"{moves:,} moves in {', '.join(agenda.repaired)} items" if moves else "not applied"
    whose = "" if read_json(run.verdict)["winner"] == "challenger" else " in the challenger"
    lines = [f"Demand types: {types}. Spike repair{whose}: {repair}."]
    if not agenda.full:
        lines.append(f"Windows and hyperparameters are reused, since {agenda.reason}.")
    return lines


def _leaderboard_lines(run: RunFolder, settings: Settings) -> list[str]:
    selection, board = read_json(run.selection_report), read_table(run, "leaderboard")
    if not board["items"].any():
        return ["No audit: the history is too short."]
    labels = {
        SELECTED: f"{SELECTED} ({selection['strategy']})",
        INCUMBENT: f"{INCUMBENT} ({selection['incumbent']})",
    }
    shown = board[(board.index < _LEADERS) | board["model"].isin(list(labels))]
    metrics = list(dict.fromkeys([settings.select.metric, "wql"]))
    names = [labels.get(name, name) for name in shown["model"]]
    width = max(map(len, names))
    lines = [
        f"Audit of the periods from {selection['audit_origin']}, which no choice was based on "
        f"({len(shown)} of {len(board)} rows):",
        f"  {'model':{width}}"
        + "".join(f"{name:>10}" for name in (*metrics, "bias", "gain", "items")),
    ]
    for name, (_, row) in zip(names, shown.iterrows(), strict=True):
        cells = [_figure(row[metric], ".3f") for metric in metrics]
        cells += [
            _figure(row["bias"], "+.1%"),
            _figure(row["gain"] / 100, "+.1%"),
            f"{row['items']:,}",
        ]
        lines.append(f"  {name:{width}}" + "".join(f"{cell:>10}" for cell in cells))
    return lines


def _figure(value: float, form: str) -> str:
    return "-" if pd.isna(value) else format(value, form)
