"""The connection to MLflow."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from shelfcast.errors import InputError, ShelfcastError
from shelfcast.settings import Settings
from shelfcast.util.files import replacing
from shelfcast.util.redaction import redact

# MLflow would keep trying a dead server for minutes, in silence. The flow does the retrying.
_ENVIRONMENT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
_LOCATIONS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


class Store:
    """The server or database that the settings name, or else SQLite in the workspace."""

    def __init__(self, settings: Settings) -> None:
        self.name = settings.registry.name
        self._database = settings.workspace.resolve() / "mlflow.db"
        self._artifacts = self._database.with_name("mlartifacts").as_uri()
        self._given = settings.registry.tracking_uri or os.environ.get("MLFLOW_TRACKING_URI")
        self.uri = self._given or _sqlite_uri(self._database)

    @property
    def is_empty(self) -> bool:
        """Known without the seconds that it takes to import MLflow and create its tables."""
        return not self._given and not self._database.exists()

    @contextmanager
    def connected(self) -> Iterator[Any]:
        """An `MlflowClient` whose failures come out as one line, with no password in it."""
        for name, value in _ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        from mlflow.exceptions import MlflowException
        from requests import RequestException
        from sqlalchemy.exc import SQLAlchemyError

        try:
            yield self._client
        except (MlflowException, RequestException, SQLAlchemyError) as error:
            cause = redact(str(error)).strip().partition("\n")[0]
            if "Max retries exceeded" in cause:
                cause = "it does not answer"
            raise ShelfcastError(f"Cannot use MLflow at {redact(self.uri)}: {cause}.") from None

    @cached_property
    def experiment(self) -> str:
        with self.connected() as client:
            if found := client.get_experiment_by_name(self.name):
                return str(found.experiment_id)
            # A server knows where its artifacts go. A bare database would use the current folder.
            location = self._artifacts if self._is_database else None
            return str(client.create_experiment(self.name, location))

    @property
    def _is_database(self) -> bool:
        return self.uri.startswith(("sqlite", "postgresql", "mysql", "mssql"))

    @cached_property
    def _client(self) -> Any:
        from mlflow import MlflowClient
        from sqlalchemy import NullPool, create_engine

        if self.is_empty:
            _create(self._database)
        elif not self._given:
            self._follow_a_move()
        elif self._is_database:
            try:
                create_engine(self.uri, poolclass=NullPool).connect().close()
            except ImportError as error:
                raise InputError(f"{redact(self.uri)} needs the driver {error.name}.") from None
        return MlflowClient(self.uri, self.uri)

    def _follow_a_move(self) -> None:
        """MLflow's locations are absolute: a copied workspace would use the original's files."""
        with closing(sqlite3.connect(self._database, timeout=60)) as database, database:
            query = "SELECT artifact_location FROM experiments WHERE name = ?"
            (old,) = database.execute(query, [self.name]).fetchone() or [self._artifacts]
            if old != self._artifacts and self._database.with_name("mlartifacts").is_dir():
                for table, column in _LOCATIONS:
                    update = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                    database.execute(update, [old, self._artifacts])


def _create(database: Path) -> None:
    """Aside, because MLflow cannot open a database whose creation was interrupted."""
    from mlflow import MlflowClient

    with replacing(database) as scratch:
        MlflowClient(_sqlite_uri(scratch)).search_experiments(max_results=1)


def _sqlite_uri(database: Path) -> str:
    return "sqlite:///" + database.as_posix().replace("%", "%25").replace("?", "%3F")
