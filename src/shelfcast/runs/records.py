"""What MLflow shows of a run, and of each model in it."""

import json
import re
import subprocess
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from shelfcast.evaluate.metrics import all_metrics
from shelfcast.ops.monitor import MEASURES
from shelfcast.panel import read_panel
from shelfcast.registry.tracking import RunRecord
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.results import read_model_logs, read_report, read_table
from shelfcast.runs.warm_start import TrainingPlan
from shelfcast.runs.workspace import RunState
from shelfcast.settings import Settings
from shelfcast.settings.secrets import without_secrets
from shelfcast.settings.section import Section
from shelfcast.util.cache import source_hash
from shelfcast.util.files import read_json

DATA_TAGS = ("data_hash", "panel_hash", "rows", "items", "first_period", "last_period")
CODE_TAGS = ("shelfcast_version", "source_hash", "mlflow.source.git.commit")

_SCORES = (*all_metrics(), "gain", "mean_rank", "wins", "items", "seconds", "fallbacks")


def run_record(run: RunFolder, settings: Settings, state: RunState) -> RunRecord:
    panel, verdict = read_panel(run.panel), read_json(run.verdict)
    rows = read_report(run).rows_used
    first, last = panel.dates[0].date(), panel.dates[-1].date()
    data = (state.data_hash, panel.fingerprint[:32], rows, panel.n_items, first, last)
    code = (version("shelfcast"), source_hash(), _git_commit())
    training_plan = TrainingPlan.read(run.training_plan)
    tags = {
        "run": run.root.name,
        "winner": verdict["winner"],
        "search": f"{'full, since' if training_plan.full else 'reused;'} {training_plan.reason}",
        **{key: v for key, v in zip(DATA_TAGS + CODE_TAGS, data + code, strict=True) if v},
    }
    metrics = {name: [value] for name, value in read_json(run.metrics).items()}
    metrics |= {f"gate/{name}": [loss] for name, loss in verdict["losses"].items()}
    metrics |= {f"seconds/{name}": [seconds] for name, seconds in state.seconds.items()}
    for segment, scores in pd.read_csv(run.realised).groupby("demand_type"):
        metrics |= {f"realised/{segment}/{name}": list(scores[name]) for name in MEASURES}
    return RunRecord(run.root.name, _params(settings), metrics, tags)


def model_records(run: RunFolder, settings: Settings) -> Iterator[RunRecord]:
    """Trials are steps of one metric, not runs: a search has hundreds. The table has the rest."""
    board, by_type, by_step, trials = (
        read_table(run, name)
        for name in ("leaderboard", "by_demand_type", "error_by_step", "trials")
    )
    tuned, segment_scores = read_json(run.tuned), (settings.select.metric, "wql", "bias", "gain")
    for name, log in read_model_logs(run).items():
        metrics: dict[str, list[float]] = dict(log.curves)
        for _, row in board[board["model"] == name].iterrows():
            metrics |= {score: [row[score]] for score in _SCORES if score in row}
        for _, row in by_type[by_type["model"] == name].iterrows():
            metrics |= {f"{row['demand_type']}/{score}": [row[score]] for score in segment_scores}
        metrics["error_by_step"] = list(by_step.loc[by_step["model"] == name, "error"])
        for scope, tried in trials[trials["model"] == name].groupby("scope"):
            metrics[f"trial_loss/{scope}"] = list(tried["loss"].where(tried["state"] == "complete"))
        params = tuned.get(name, {}).get("all", {}) | settings.hyperparameters.get(name, {})
        tags = {"run": run.root.name, "family": log.family}
        yield RunRecord(
            name,
            {_allowed(key): value for key, value in params.items()},
            {_allowed(key): series for key, series in metrics.items()},
            tags | ({"skipped": log.skipped} if log.skipped else {}),
        )


def _params(settings: Settings) -> dict[str, str]:
    flat: dict[str, Any] = {}
    for key, value in without_secrets(settings).items():
        if isinstance(getattr(settings, key), Section):
            flat |= {f"{key}.{inner}": each for inner, each in value.items()}
        else:
            flat[key] = value
    return {
        key: value if isinstance(value, str) else json.dumps(value) for key, value in flat.items()
    }


def _allowed(key: str) -> str:
    return re.sub(r"[^\w\-./ ]", "_", key)


def _git_commit() -> str | None:
    """Of Shelfcast's own checkout. An installed copy may sit inside some other repository."""
    checkout = Path(__file__).resolve().parents[3]
    if not (checkout / ".git").exists():
        return None
    try:
        command = ["git", "-C", str(checkout), "rev-parse", "HEAD"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
