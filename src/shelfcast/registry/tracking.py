"""MLflow runs: one for a retrain, with a child for each model."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import Any

from shelfcast.registry.store import Store

_LONGEST_VALUE = 6000


@dataclass(frozen=True)
class RunRecord:
    """What one MLflow run shows. A metric is a series, by step; most have one value."""

    name: str
    params: Mapping[str, Any] = field(default_factory=dict)
    metrics: Mapping[str, Sequence[float]] = field(default_factory=dict)
    tags: Mapping[str, Any] = field(default_factory=dict)


class Runs:
    def __init__(self, store: Store) -> None:
        self.store = store

    def start(self, record: RunRecord, parent: str | None = None) -> str:
        from mlflow.entities import Metric, Param

        now = int(time.time() * 1000)
        metrics = [
            Metric(key, float(value), now, step)
            for key, series in record.metrics.items()
            for step, value in enumerate(series)
            if isfinite(value)
        ]
        params = [Param(key, text) for key, text in _texts(record.params).items()]
        tags = _texts(record.tags) | ({"mlflow.parentRunId": parent} if parent else {})
        with self.store.connected() as client:
            run = client.create_run(self.store.experiment, tags=tags, run_name=record.name)
            client.log_batch(run.info.run_id, metrics, params)
        return str(run.info.run_id)

    def add_children(self, parent: str, records: Iterable[RunRecord]) -> None:
        for record in records:
            failed = record.tags.get("skipped", "").startswith("failed")
            self.end(self.start(record, parent), "FAILED" if failed else "FINISHED")

    def attach(self, run_id: str, paths: Iterable[Path]) -> None:
        with self.store.connected() as client:
            for path in paths:
                if path.is_dir():
                    client.log_artifacts(run_id, str(path), path.name)
                else:
                    client.log_artifact(run_id, str(path))

    def end(self, run_id: str, status: str = "FINISHED") -> None:
        with self.store.connected() as client:
            client.set_terminated(run_id, status)

    def abandon(self, name: str) -> None:
        """Mark what an interrupted attempt at a run left open."""
        with self.store.connected() as client:
            query = f"tags.run = '{name}' AND attributes.status = 'RUNNING'"
            for run in client.search_runs([self.store.experiment], query):
                self.end(run.info.run_id, "KILLED")

    def read(self, run_id: str) -> RunRecord:
        with self.store.connected() as client:
            run = client.get_run(run_id)
        metrics = {key: [value] for key, value in run.data.metrics.items()}
        return RunRecord(run.info.run_name, run.data.params, metrics, run.data.tags)

    def download(self, run_id: str, artifact: str, folder: Path) -> Path:
        with self.store.connected() as client:
            return Path(client.download_artifacts(run_id, artifact, str(folder)))

    def delete_artifacts(self, run_id: str) -> None:
        """Free the space that a run takes. Its params and metrics stay."""
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        with self.store.connected() as client:
            run = client.get_run(run_id).info
            artifacts = get_artifact_repository(run.artifact_uri, tracking_uri=self.store.uri)
            artifacts.delete_artifacts()
            if run.lifecycle_stage == "active":  # one that was deleted in the UI takes no tag
                client.set_tag(run_id, "pruned", "True")


def _texts(values: Mapping[str, Any]) -> dict[str, str]:
    return {key: str(value)[:_LONGEST_VALUE] for key, value in values.items()}
