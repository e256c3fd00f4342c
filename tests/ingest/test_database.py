"""Reading from real databases, without giving the password away."""

import traceback

import pytest
import sqlalchemy

from ledgers import assert_holds, awkward_ledger, read, settings, weekly
from postgres import PASSWORD, free_port, postgres  # noqa: F401
from shelfcast.errors import InputError, ShelfcastError
from shelfcast.ingest import ingest, replay
from shelfcast.util.redaction import redact

FRAME = awkward_ledger()


@pytest.fixture(scope="module")
def url(postgres):  # noqa: F811
    address = postgres.replace("postgresql:", "postgresql+psycopg:")
    engine = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)
    types = {"date": sqlalchemy.DateTime(timezone=True), "quantity": sqlalchemy.Numeric(12, 3)}
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE SCHEMA erp")
        FRAME.assign(weight=2).to_sql(
            "Sales Lines", connection, schema="erp", index=False, dtype=types
        )
    return postgres


def test_when_a_table_is_read_then_it_replays_and_no_password_is_kept(url, tmp_path):
    chosen = settings(url, table="erp.Sales Lines", static="weight")
    result = ingest(chosen, keep=tmp_path / "kept")
    assert_holds(result, weekly(FRAME))
    assert result.panel.items["weight"].tolist() == [2.0] * 5
    assert ingest(replay(chosen, tmp_path / "kept")).panel.fingerprint == result.panel.fingerprint
    stored = b"".join(bytes(f) + f.read_bytes() for f in tmp_path.rglob("*") if f.is_file())
    assert PASSWORD[:6] not in result.report.model_dump_json() + stored.decode("latin-1")


def test_when_a_query_has_colons_and_percents_then_it_runs_as_written(url):
    query = """SELECT item, date::date, quantity FROM erp."Sales Lines" WHERE item LIKE '%870';"""
    assert_holds(read(url, query=query), weekly(FRAME).loc[["000870", "870"]])


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ((), {"table": "erp.Sales Line"}, "Did you mean 'Sales Lines'"),
        ((), {"query": "SELECT nothing"}, "does not exist"),
        ((), {"query": "SELECT closed, locked, timeout"}, "does not exist"),
        (("/postgres", "/elsewhere"), {"table": "x"}, "does not exist"),
        ((), {"query": """SELECT * FROM erp."Sales Lines" FOR UPDATE"""}, "read-only"),
        (("%2Frd", "wrong"), {"table": "x"}, "authentication failed"),
        (("%40w%2F", "@w"), {"table": "x"}, "%40"),
    ],
)
def test_when_reading_fails_then_the_cause_is_shown_without_the_password(
    url, change, keys, message
):
    with pytest.raises(InputError, match=message) as caught:
        read(url.replace(*change) if change else url, **keys)
    assert PASSWORD[:6] not in "".join(traceback.format_exception(caught.value))


def test_when_the_server_is_down_then_it_is_not_called_bad_input():
    pytest.importorskip("psycopg")
    with pytest.raises(ShelfcastError, match="refused") as caught:
        read(f"postgresql://ana:pw@127.0.0.1:{free_port()}/erp", table="sales")
    assert not isinstance(caught.value, InputError)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT pg_terminate_backend(pg_backend_pid())",
        "SELECT pg_cancel_backend(pg_backend_pid()), pg_sleep(60)",
    ],
)
def test_when_the_server_ends_the_query_then_it_is_not_called_bad_input(url, query):
    with pytest.raises(ShelfcastError, match="Cannot read") as caught:
        read(url, query=query)
    assert caught.type is ShelfcastError


def test_when_the_server_has_too_many_clients_then_it_is_not_called_bad_input(url):
    import psycopg

    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute("CREATE ROLE crowded LOGIN PASSWORD 'hunter2' CONNECTION LIMIT 0")
    with pytest.raises(ShelfcastError, match="too many connections") as caught:
        read(f"postgresql://crowded:hunter2@{url.partition('@')[2]}", table="sales")
    assert caught.type is ShelfcastError


def test_when_sqlite_has_one_table_then_it_needs_no_name(tmp_path):
    address = f"sqlite:///{tmp_path / 'erp.db'}"
    with pytest.raises(InputError, match="no database file"):
        read(address)
    FRAME.to_sql(
        "sales", sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool), index=False
    )
    assert_holds(read(address), weekly(FRAME))


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://ana:SECRET@db:5432/erp",
        "mysql+pymysql://ana@corp:SECRET@db/erp and sqlite:///a.db",
        "postgresql://db/erp?user=ana&password=SECRET&sslmode=require",
        '{"sales":["postgresql://:SECRET@db/erp"],"mail":"a@b.c"}',
        "see http://localhost:4200, or write to a@b.c",
    ],
)
@pytest.mark.parametrize("secret", ["hunter2", "1234", "p@ss:w/rd#?", "12/34"])
def test_when_text_holds_a_password_then_only_that_is_hidden(text, secret):
    assert redact(text.replace("SECRET", secret)) == text.replace("SECRET", "***")
