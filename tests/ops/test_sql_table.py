import pandas as pd
import pytest
import sqlalchemy as sql

from postgres import postgres  # noqa: F401
from shelfcast.errors import InputError, ShelfcastError
from shelfcast.ops.sql_table import publish
from shelfcast.settings.operations import PublishSettings

pytestmark = pytest.mark.xdist_group("postgres")

TABLE = 'plan"; drop table x --'


def forecast(mean):
    items = ["007", "x'); --"]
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
    with pytest.raises(ShelfcastError, match="Cannot publish"):
        publish(forecast([2.0, 9.0]), settings)
    pd.testing.assert_frame_equal(rows(engine), forecast(1.5))


def test_when_the_table_is_some_other_table_then_it_is_left_alone(database):
    settings, engine = database
    pd.DataFrame({"item": ["a"]}).to_sql(TABLE, engine, index=False)
    with pytest.raises(InputError, match="lacks the columns date"):
        publish(forecast(1.5), settings)
    assert len(pd.read_sql_table(TABLE, engine)) == 1
