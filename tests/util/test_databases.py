"""Errors shaped as the drivers of the databases that the tests cannot run would raise them."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest
from sqlalchemy import exc

from shelfcast.errors import InputError
from shelfcast.util.databases import database_failure, open_engine


def is_retried(error, url):
    return not isinstance(database_failure(error, url, "Cannot read"), InputError)


@pytest.mark.parametrize(
    ("driver", "arguments", "retried"),
    [
        ("mysql+pymysql", (2006, "MySQL server has gone away"), True),
        ("mysql+pymysql", (1040, "Too many connections"), True),
        ("mysql+pymysql", (1054, "Unknown column 'closed'"), False),
        ("mysql+pymysql", (1045, "Access denied"), False),
        ("mssql+pyodbc", ("08S01", "Communication link failure"), True),
        ("mssql+pyodbc", ("28000", "Login failed"), False),
        ("mssql+pymssql", ((20009, b"Unable to connect"),), True),
        ("oracle+oracledb", (SimpleNamespace(code=1033),), True),
        ("oracle+oracledb", (SimpleNamespace(code=1017),), False),
        ("postgresql", ("FATAL:  the database system is in recovery mode",), True),
        ("postgresql", ("FATAL:  désolé, trop de clients sont déjà connectés",), True),
    ],
)
def test_when_a_driver_fails_then_its_code_decides_about_a_retry(driver, arguments, retried):
    error = exc.OperationalError(None, None, Exception(*arguments))
    assert is_retried(error, f"{driver}://host/erp") == retried


def test_when_sqlite_fails_then_a_lock_is_retried_and_a_column_named_locked_is_not(tmp_path):
    url = f"sqlite:///{tmp_path}/erp.db?timeout=0"

    def failure(query):
        with pytest.raises(exc.OperationalError) as caught, open_engine(url).connect() as reading:
            reading.exec_driver_sql(query)
        return caught.value

    assert not is_retried(failure("SELECT locked"), url)
    with closing(sqlite3.connect(tmp_path / "erp.db")) as writing:
        writing.execute("BEGIN EXCLUSIVE")
        assert is_retried(failure("SELECT * FROM sqlite_master"), url)
