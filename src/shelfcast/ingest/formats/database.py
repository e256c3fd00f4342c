"""Sales in a SQL database. They are copied to a Parquet extract, and that is what is read."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import pyarrow as pa
import pyarrow.parquet as pq

from shelfcast.errors import InputError, ShelfcastError, did_you_mean
from shelfcast.ingest.formats.columnar import EXTRACT
from shelfcast.ingest.report import some
from shelfcast.ingest.table import column_names, text_table
from shelfcast.settings.data import DataSettings
from shelfcast.util.redaction import _IN_QUERY, _IN_USER, redact

_ROWS = 100_000
_URL = re.compile(r"[a-zA-Z][\w+.-]+://")


def is_url(source: str) -> bool:
    return bool(_URL.match(source))


def extract(url: str, data: DataSettings, path: Path) -> None:
    """Copy the table or the query's result to a Parquet file."""
    from sqlalchemy import exc

    shown = redact(url)
    try:
        _extract(url, data, path)
        return
    except InputError:
        raise
    except ImportError as error:
        package = "shelfcast[postgres]" if url.startswith("postgres") else error.name
        failure: Exception = InputError(f"Reading {shown} needs a driver: pip install '{package}'")
    except (exc.ArgumentError, ValueError):
        failure = InputError(
            f"{shown} is not a database URL such as postgresql://user:password@host/database. "
            "Write an @ in a password as %40. Files must be on a local or mounted disk."
        )
    except exc.SQLAlchemyError as error:
        cause = _scrub(str(getattr(error, "orig", error)), url).strip().partition("\n")[0]
        # A server that is down may be back for the next try; a wrong password will not be.
        passing = re.search(
            r"refused|time(d )?out|closed|starting up|shutting|Lost|locked|Temporary", cause
        )
        failure = (ShelfcastError if passing else InputError)(f"Cannot read {shown}: {cause}")
    # Raised out here so that the driver's error, which may quote the URL, is not chained to it.
    raise failure


def _scrub(message: str, url: str) -> str:
    for pattern in (_IN_USER, _IN_QUERY):
        for _, secret in pattern.findall(url):
            for form in filter(None, (secret, unquote(secret), quote(secret, safe=""))):
                message = message.replace(form, "***")
    return redact(message)


def _extract(url: str, data: DataSettings, path: Path) -> None:
    import sqlalchemy as sql

    address = sql.make_url(url)
    if "@" in (address.host or ""):
        raise ValueError("unescaped @")
    if address.drivername in ("postgres", "postgresql"):
        address = address.set(drivername="postgresql+psycopg")
    if address.get_backend_name() == "sqlite" and not Path(address.database or "").is_file():
        raise InputError(f"There is no database file {address.database}.")
    with sql.create_engine(address, poolclass=sql.NullPool).connect() as connection:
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
