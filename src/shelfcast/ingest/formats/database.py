"""Sales in a SQL database. They are copied to a Parquet extract, and that is what is read."""

import re
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from shelfcast.errors import InputError, did_you_mean
from shelfcast.ingest.formats.columnar import EXTRACT
from shelfcast.ingest.report import some
from shelfcast.ingest.table import column_names, text_table
from shelfcast.settings.data import DataSettings
from shelfcast.util.databases import database_failure, open_engine
from shelfcast.util.redaction import redact

_ROWS = 100_000
_URL = re.compile(r"[a-zA-Z][\w+.-]+://")


def is_url(source: str) -> bool:
    return bool(_URL.match(source))


def extract(url: str, data: DataSettings, path: Path) -> None:
    """Copy the table or the query's result to a Parquet file."""
    from sqlalchemy.exc import SQLAlchemyError

    try:
        _extract(url, data, path)
        return
    except SQLAlchemyError as error:
        failure = database_failure(error, url, "Cannot read")
    # Raised out here so that the driver's error, which may quote the URL, is not chained to it.
    raise failure


def _extract(url: str, data: DataSettings, path: Path) -> None:
    engine = open_engine(url)
    if engine.name == "sqlite" and not Path(engine.url.database or "").is_file():
        raise InputError(f"There is no database file {engine.url.database}.")
    with engine.connect() as connection:
        if connection.dialect.name == "postgresql":
            connection.execution_options(postgresql_readonly=True)
        query = _query(connection, data, redact(url))
        # Without parameters, a % or a colon in the query is left as it is.
        connection.execution_options(stream_results=True, no_parameters=True)
        result = connection.exec_driver_sql(query)
        columns = column_names(list(result.keys()), redact(url))
        # As text, because a column's type may differ from row to row, or be unknown to Arrow.
        schema = pa.schema([(name, pa.string()) for name in columns], EXTRACT)
        with pq.ParquetWriter(path, schema, compression="zstd") as writer:
            for rows in result.partitions(_ROWS):
                writer.write_table(text_table(rows, columns))


def _query(connection: Any, data: DataSettings, shown: str) -> str:
    import sqlalchemy as sql

    if data.query and data.table:
        raise InputError("Set data.table or data.query, not both.")
    if data.query:
        return data.query.strip().rstrip(";")
    schema, _, table = (data.table or "").rpartition(".")
    inspector = sql.inspect(connection)
    tables = sorted(
        inspector.get_table_names(schema or None) + inspector.get_view_names(schema or None)
    )
    if not table and len(tables) == 1:
        table = tables[0]
    if not table or not inspector.has_table(table, schema or None):
        problem = (
            f"has no table '{data.table}'.{did_you_mean(table, tables)}"
            if table
            else "needs a table."
        )
        raise InputError(
            f"{shown} {problem} Name one with --set data.table=NAME, or give "
            f"--set data.query='SELECT ...'. Its tables are: {some(tables, 30) or 'none'}."
        )
    quoted = connection.dialect.identifier_preparer.quote
    return "SELECT * FROM " + ".".join(quoted(part) for part in (schema, table) if part)
