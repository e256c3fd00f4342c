"""Showing how the sales are read, and the settings that fix that reading."""

from typing import Any

import numpy as np
import yaml

from shelfcast.ingest import Ingested
from shelfcast.ingest.report import TableReading, counted, some
from shelfcast.panel import Panel
from shelfcast.settings import Settings
from shelfcast.util.redaction import redact

_COMMENT = """\
# How the sales are read, as `shelfcast init` found it. Every other key has its default.
"""
_SHOWN_ROWS = 5
_SHOWN_TABLES = 3


def column_lines(read: Ingested) -> list[str]:
    """Each column's role and first values, once for the files that are read alike."""
    ways: dict[object, TableReading] = {}
    for table in read.tables:
        ways.setdefault((*table.samples, *table.roles.items()), table)
    return [line for table in list(ways.values())[:_SHOWN_TABLES] for line in _columns(table)]


def _columns(table: TableReading) -> list[str]:
    rows = [("column", "read as", "first values")]
    for name in sorted(table.samples, key=lambda name: name not in table.roles):
        label = (
            f"{name} ... {table.across[-1]}" if table.across[1:] and name in table.across else name
        )
        rows.append((label, table.roles.get(name, "ignored"), some(table.samples[name])))
    return ["", f"The columns of {table.name}:", *_aligned(rows)]


def first_rows(panel: Panel) -> list[str]:
    items, periods = np.nonzero(~np.isnan(panel.values[:_SHOWN_ROWS]))
    order = np.lexsort((items, periods))[:_SHOWN_ROWS]
    rows = [
        (panel.codes[item], str(panel.dates[period].date()), f"{panel.values[item, period]:,.10g}")
        for item, period in zip(items[order], periods[order], strict=True)
    ]
    title = f"The first {counted(len(rows), 'row')}, summed by {panel.calendar.period}:"
    return ["", title, *_aligned([("item", "date", "quantity"), *rows])]


def _aligned(rows: list[tuple[str, str, str]]) -> list[str]:
    first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
    return [f"  {a:{first}}  {b:{second}}  {c}".rstrip() for a, b, c in rows]


def params_text(read: Ingested, settings: Settings) -> tuple[str, list[str]]:
    """A params.yaml with what was chosen or detected, and remarks on what it leaves out."""
    chosen = settings.model_dump(mode="json", exclude_defaults=True)
    chosen["period"] = read.panel.calendar.period
    data = _detected(read, settings) | chosen.pop("data", {})
    remarks = []
    sales = data.pop("sales")
    if any(redact(entry) != entry for entry in sales):
        remarks.append("The database URL holds a password, so it is not in the file.")
    else:
        data = {"sales": sales, **data}
    text = yaml.safe_dump(
        chosen | {"data": data}, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return _COMMENT + text, remarks


def _detected(read: Ingested, settings: Settings) -> dict[str, Any]:
    """The settings on which all tables agree."""
    data, (first, *others) = settings.data, (table.settings for table in read.tables)
    # These would bind an item master or a covariate file too, which may be written otherwise.
    shared = {
        "roles",
        *(("date_order", "decimal") if data.items or data.future or data.covariates else ()),
    }
    return {
        key: value
        for key, value in first.items()
        if key not in shared and all(other.get(key) == value for other in others)
    }
