"""The current forecast as a table in the user's database."""

from typing import Any

import pandas as pd

from shelfcast.errors import InputError
from shelfcast.settings.operations import PublishSettings
from shelfcast.util.databases import database_failure, open_engine

_ROWS_AT_ONCE = 20_000
_CODE_CHARACTERS = 255


def check_url(settings: PublishSettings) -> None:
    """Refuse a malformed URL or a missing driver. The database itself may be down for now."""
    if settings.url:
        open_engine(settings.url, "publish.url")


def publish(forecast: pd.DataFrame, settings: PublishSettings) -> None:
    """Replace the table's rows in one transaction: a reader sees all the old or all the new."""
    from sqlalchemy.exc import SQLAlchemyError

    url, table = settings.url or "", table_for(forecast, settings.table)
    rows = forecast.assign(date=forecast["date"].dt.date)
    try:
        with open_engine(url).begin() as connection:
            table.create(connection, checkfirst=True)
            _check_columns(connection, table, rows)
            connection.execute(table.delete())
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                batch = rows.iloc[start : start + _ROWS_AT_ONCE]
                connection.execute(table.insert(), batch.to_dict("records"))
            _check_stored_codes(connection, table, rows)
    except SQLAlchemyError as error:
        raise database_failure(error, url, "Cannot publish to") from None


def table_for(forecast: pd.DataFrame, full_name: str) -> Any:
    """The table that would hold this forecast. Its text is Unicode on every database."""
    import sqlalchemy as sql
    from sqlalchemy.dialects import mysql

    width = max(_CODE_CHARACTERS, len(_longest_code(forecast)))
    text = (
        sql.Unicode(width)
        .with_variant(sql.NVARCHAR(width), "oracle")
        .with_variant(mysql.VARCHAR(width, charset="utf8mb4"), "mysql", "mariadb")
    )
    types = {"M": sql.Date, "f": sql.Double, "b": sql.Boolean}
    columns: list[sql.Column[Any]] = [
        sql.Column(str(column), types.get(values.dtype.kind, text))
        for column, values in forecast.items()
    ]
    schema, _, name = full_name.rpartition(".")
    return sql.Table(name, sql.MetaData(), *columns, schema=schema or None)


def _check_columns(connection: Any, table: Any, rows: pd.DataFrame) -> None:
    import sqlalchemy as sql

    columns = sql.inspect(connection).get_columns(table.name, table.schema)
    types = {column["name"]: column["type"] for column in columns}
    # This also keeps a mistyped name from emptying some other table.
    if missing := [column for column in rows.columns if column not in types]:
        raise _unfit(table, f"lacks the columns {', '.join(missing)}", "Add them")
    width, longest = getattr(types["item"], "length", None), _longest_code(rows)
    if width and len(longest) > width:
        problem = f"has an item column that holds {width} characters, and '{longest}' has"
        raise _unfit(table, f"{problem} {len(longest)}", "Widen the column")


def _check_stored_codes(connection: Any, table: Any, rows: pd.DataFrame) -> None:
    """Read the codes back, since a database may store `?` for a letter, or 7 for 007, unasked."""
    last = rows["date"].max()
    query = table.select().with_only_columns(table.c.item).where(table.c.date == last)
    stored = {str(code).rstrip() for code in connection.scalars(query)}  # CHAR columns are padded
    for code in rows.loc[rows["date"] == last, "item"]:
        if code.rstrip() not in stored:
            fix = "Give its item column a Unicode text type such as NVARCHAR(255)"
            raise _unfit(table, f"would not keep '{code}' as it is", fix)


def _longest_code(rows: pd.DataFrame) -> str:
    return str(max(rows["item"].unique(), key=len, default=""))


def _unfit(table: Any, problem: str, fix: str) -> InputError:
    return InputError(
        f"The table '{table.fullname}' {problem}, so it was left as it is. "
        f"{fix}, or name another table in publish.table."
    )
