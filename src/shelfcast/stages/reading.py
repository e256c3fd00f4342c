"""The stages that turn a sales export into a checked, tagged panel."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from shelfcast.cache import Cache
from shelfcast.calendar import Period
from shelfcast.errors import InputError
from shelfcast.files import remove, write_json
from shelfcast.ingest import Ingested, IngestReport, TooCoarse, TooManyRejects
from shelfcast.ingest import ingest as ingest_sales
from shelfcast.panel import Panel
from shelfcast.prediction import key_columns
from shelfcast.sample import write_sample
from shelfcast.settings import Settings
from shelfcast.stages.folder import RunFolder
from shelfcast.storage import read_panel, write_frame, write_panel
from shelfcast.tables import write_table

Result = TypeVar("Result")


def in_a_fitting_period(work: Callable[[Settings], Result], settings: Settings) -> Result:
    """Do work that reads the sales. If no period was chosen, coarser rows choose their own."""
    try:
        return work(settings)
    except TooCoarse as error:
        if not (period := fitting_period(error, settings)):
            raise
    return work(settings.model_copy(update={"period": period}))


def fitting_period(error: Exception, settings: Settings) -> Period | None:
    """The period to try again with, if that is all that went wrong."""
    free = "period" not in settings.model_fields_set
    return error.period if free and isinstance(error, TooCoarse) else None


def read_sales(
    settings: Settings, rejects: Path, *, keep: Path | None = None, require_future: bool = True
) -> Ingested:
    """Read the sales that the settings name, or else the sample, and write the rejected rows."""
    if not settings.data.sales:
        sample = settings.workspace / "simulated_sales.csv"
        write_sample(sample)
        data = settings.data.model_copy(update={"sales": (str(sample),)})
        settings = settings.model_copy(update={"data": data})
    try:
        read = ingest_sales(settings, keep=keep, require_future=require_future)
    except TooManyRejects as error:
        write_table(error.rejects, rejects)
        raise InputError(f"{error} The rows are listed in {rejects}.") from None
    write_table(read.rejects, rejects)
    return read


def prepared_table(panel: Panel, settings: Settings) -> pd.DataFrame:
    """Each item's sales from its launch on, beside what spike repair would make of them."""
    from shelfcast.prepare.spikes import repair

    repaired = panel.values
    if settings.repair.apply != "never":
        repaired = repair(panel, settings.repair, Cache()).values
    rows, columns = np.nonzero(np.logical_or.accumulate(~np.isnan(panel.values), axis=1))
    return pd.DataFrame(
        {
            "item": panel.codes[rows],
            "date": panel.dates[columns],
            "quantity": panel.values[rows, columns],
            "repaired": repaired[rows, columns],
            **key_columns(
                panel.items[list(panel.keys)], rows, ("item", "date", "quantity", "repaired")
            ),
        }
    )


def read_report(run: RunFolder) -> IngestReport:
    return IngestReport.model_validate_json(run.ingest_report.read_bytes())


def ingest(run: RunFolder, settings: Settings) -> None:
    """Read, validate and aggregate the sales."""
    remove(run.inputs)
    read = read_sales(settings, run.rejects, keep=run.inputs)
    write_json(run.ingest_report, read.report.model_dump(mode="json"))
    write_panel(read.panel, run.panel)


def check(run: RunFolder, settings: Settings) -> None:
    """Check the batch against its own history and the last accepted one."""
    from shelfcast.quality import check_batch

    read = read_report(run)
    previous = read_panel(run.last_panel) if run.last_panel.exists() else None
    remove(run.data_docs)
    found = check_batch(
        read_panel(run.panel), read, settings, previous, run.data_docs, date.today()
    )
    write_json(run.quality_report, found.model_dump(mode="json"))
    if found.stops:
        listed = "".join(f"\n  {stop}" for stop in found.stops)
        raise InputError(
            f"The batch failed its checks, so nothing was trained or replaced:{listed}\n"
            f"Details: {run.data_docs / 'index.html'}"
        )


def tag(run: RunFolder, settings: Settings) -> None:
    """Tag demand types and ABC classes, and diagnose each series."""
    from shelfcast import schemas
    from shelfcast.prepare.diagnostics import diagnose
    from shelfcast.prepare.tags import tag as tags_of

    panel = read_panel(run.panel)
    write_frame(
        schemas.TAGS.validate(tags_of(panel, settings.tags).join(diagnose(panel))), run.tags
    )
