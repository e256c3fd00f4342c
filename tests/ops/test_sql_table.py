import pandas as pd
import pytest
import sqlalchemy as sql

from postgres import postgres  # noqa: F401
from shelfcast.errors import InputError, ShelfcastError
from shelfcast.ops.sql_table import check_url, publish, table_for
from shelfcast.settings.operations import PublishSettings

pytestmark = pytest.mark.xdist_group("postgres")

TABLE = 'plan"; drop table x --'


def forecast(mean, code="x'); -- 牛乳 🥛"):
    items = ["007", code]
    return pd.DataFrame({"item": items, "date": pd.to_datetime(["2024-05-06"] * 2), "q0.5": mean})


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    url = f"sqlite:///{tmp_path}/shop.db"
    if request.param == "postgres":
        url = request.getfixturevalue("postgres")
    engine = sql.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    yield PublishSettings(url=url, table=TABLE), engine
    sql.Table(TABLE, sql.MetaData()).drop(engine)
    engine.dispose()


def rows(engine):
    return pd.read_sql_table(TABLE, engine).astype({"date": "datetime64[ns]"})


def test_when_published_again_then_the_table_holds_the_latest_forecast_once(database):
    settings, engine = database
    for mean in (1.5, 2.1, 2.1):
        publish(forecast(mean), settings)
    pd.testing.assert_frame_equal(rows(engine), forecast(2.1))


def test_when_publishing_fails_halfway_then_the_old_rows_stand(database):
    settings, engine = database
    columns = [sql.Column("item", sql.Text), sql.Column("date", sql.Date)]
    strict = sql.Column("q0.5", sql.Double, sql.CheckConstraint('"q0.5" < 5'))
    sql.Table(TABLE, sql.MetaData(), *columns, strict).create(engine)
    publish(forecast(1.5), settings)
    with pytest.raises(InputError, match="Cannot publish"):
        publish(forecast([2.0, 9.0]), settings)
    pd.testing.assert_frame_equal(rows(engine), forecast(1.5))


def test_when_the_table_is_some_other_table_then_it_is_left_alone(database):
    settings, engine = database
    pd.DataFrame({"item": ["a"]}).to_sql(TABLE, engine, index=False)
    with pytest.raises(InputError, match="lacks the columns date"):
        publish(forecast(1.5), settings)
    assert len(pd.read_sql_table(TABLE, engine)) == 1


def create(engine, item_type):
    others = sql.Column("date", sql.Date), sql.Column("q0.5", sql.Double)
    sql.Table(TABLE, sql.MetaData(), sql.Column("item", item_type), *others).create(engine)


@pytest.mark.parametrize("released", [False, True])
def test_when_a_code_is_very_long_then_a_new_or_released_table_holds_it_whole(database, released):
    settings, engine = database
    if released:
        create(engine, sql.Text)
    publish(forecast(1.5, "ü" * 300), settings)
    pd.testing.assert_frame_equal(rows(engine), forecast(1.5, "ü" * 300))


def test_when_a_code_outgrows_its_column_then_the_old_rows_stand(database):
    settings, engine = database
    create(engine, sql.Unicode(5))
    publish(forecast(1.5, "abcde"), settings)
    with pytest.raises(InputError, match="holds 5 characters, and 'abcde ' has 6"):
        publish(forecast(2.0, "abcde "), settings)  # PostgreSQL would drop the space in silence
    pd.testing.assert_frame_equal(rows(engine), forecast(1.5, "abcde"))


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_when_the_column_would_alter_a_code_then_nothing_is_published(database):
    settings, engine = database
    create(engine, sql.Integer)
    with pytest.raises(InputError, match="would not keep '007'"):
        publish(forecast(1.5), settings)
    assert rows(engine).empty


@pytest.mark.parametrize("database", ["postgres"], indirect=True)
def test_when_the_table_is_locked_then_it_is_not_called_bad_input(database):
    settings, engine = database
    publish(forecast(1.5), settings)
    impatient = PublishSettings(url=f"{settings.url}?options=-c%20lock_timeout%3D1", table=TABLE)
    with engine.begin() as other, pytest.raises(ShelfcastError, match="lock timeout") as caught:
        other.execute(sql.Table(TABLE, sql.MetaData()).delete())
        publish(forecast(2.0), impatient)
    assert caught.type is ShelfcastError


@pytest.mark.parametrize(
    ("backend", "declared"),
    [
        ("mssql", "item NVARCHAR(255)"),
        ("oracle", "item NVARCHAR2(255)"),
        ("mysql", "item VARCHAR(255) CHARACTER SET utf8mb4"),
        ("postgresql", "item VARCHAR(255)"),
    ],
)
def test_when_the_table_is_created_then_codes_get_a_bounded_unicode_type(backend, declared):
    dialect = sql.make_url(f"{backend}://").get_dialect()()
    creation = sql.schema.CreateTable(table_for(forecast(1.5), "forecast"))
    assert declared in str(creation.compile(dialect=dialect))


def test_when_the_url_is_malformed_then_the_error_names_the_setting_and_no_password():
    with pytest.raises(InputError, match=r"publish\.url is not a database URL") as caught:
        check_url(PublishSettings(url="me:hunter2@host/shop"))
    assert "hunter2" not in str(caught.value)
