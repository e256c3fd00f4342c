"""The current forecast as a table in the user's database."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from shelfcast.errors import InputError, ShelfcastError
from shelfcast.settings.operations import PublishSettings
from shelfcast.util.redaction import redact

_ROWS_AT_ONCE = 20_000


def check_url(settings: PublishSettings) -> None:
    """Refuse a malformed URL or a missing driver. The database itself may be down for now."""
    if settings.url:
        _engine(settings.url)


def publish(forecast: pd.DataFrame, settings: PublishSettings) -> None:
    """Replace the table's rows in one transaction: a reader sees all the old or all the new."""
    import sqlalchemy as sql

    schema, _, name = settings.table.rpartition(".")
    types = {"M": sql.Date, "f": sql.Double, "b": sql.Boolean}
    columns: list[sql.Column[Any]] = [
        sql.Column(str(column), types.get(values.dtype.kind, sql.Text))
        for column, values in forecast.items()
    ]
    table = sql.Table(name, sql.MetaData(), *columns, schema=schema or None)
    rows = forecast.assign(date=forecast["date"].dt.date)
    with _transaction(settings.url or "") as connection:
        table.create(connection, checkfirst=True)
        found = [each["name"] for each in sql.inspect(connection).get_columns(name, table.schema)]
        # This also keeps a mistyped name from emptying some other table.
        if missing := [column for column in forecast.columns if column not in found]:
            raise InputError(
                f"The table '{settings.table}' lacks the columns {', '.join(missing)}, so it was "
                "left as it is. Add them, or name another table in publish.table."
            )
        connection.execute(table.delete())
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            batch = rows.iloc[start : start + _ROWS_AT_ONCE]
            connection.execute(table.insert(), batch.to_dict("records"))


@contextmanager
def _transaction(url: str) -> Iterator[Any]:
    from sqlalchemy.exc import SQLAlchemyError

    try:
        with _engine(url).begin() as connection:
            yield connection
    except SQLAlchemyError as error:
        cause = redact(str(getattr(error, "orig", error))).strip().partition("\n")[0]
        raise ShelfcastError(f"Cannot publish to {redact(url)}: {cause}") from None


def _engine(url: str) -> Any:
    import sqlalchemy as sql

    try:
        address = sql.make_url(url)
        if "@" in (address.host or ""):  # the rest of a password, which errors would then show
            raise ValueError
        if address.drivername in ("postgres", "postgresql"):
            address = address.set(drivername="postgresql+psycopg")
        return sql.create_engine(address, poolclass=sql.NullPool)
    except ImportError as error:
        package = "shelfcast[postgres]" if url.startswith("postgres") else error.name
        raise InputError(f"publish.url needs a driver: pip install '{package}'") from None
    except (sql.exc.ArgumentError, ValueError):
        raise InputError(
            "publish.url is not a database URL such as postgresql://user:password@host/database. "
            "Write an @ in a password as %40."
        ) from None
