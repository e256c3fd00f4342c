"""A simulated shop that exports its sales each week and runs Shelfcast's commands on them."""

import io
import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from shelfcast import Fitted, Forecast, Model, Traits
from shelfcast.cli import main
from shelfcast.runs.workspace import Workspace

FIRST_WEEKS = 70
MODELS = ("--models", "tsb,moving_average", "--preset", "fast", "--jobs", "1")
BAD_MODEL = ("--models", "mean")
"""Sales doubled twice in the first year, so the mean of all history is far too low."""


def ledger(week, items=12):
    """The export of the given week, with item codes that a number would not keep."""
    rng = np.random.default_rng(3)
    dates = pd.date_range("2023-01-02", periods=FIRST_WEEKS + 20, freq="7D")
    growth = 2.0 ** np.minimum(np.arange(len(dates)) // 22, 2)
    sales = rng.poisson(rng.uniform(5, 30, (items, 1)) * growth)
    wide = pd.DataFrame(sales, pd.Index([f"{n:04d}" for n in range(items)], name="sku"), dates)
    known = wide.iloc[:, : FIRST_WEEKS + week - 1].rename_axis(columns="day")
    return known.stack().reset_index(name="units")


def read_forecast(path):
    return pd.read_csv(
        path, dtype={"item": str}, parse_dates=["date"], float_precision="round_trip"
    )


@dataclass(frozen=True, kw_only=True)
class Curved(Model):
    """Reports a loss curve as the networks do, without the seconds that importing torch takes."""

    traits = Traits("test", "nothing")

    def fit(self, panel):
        return _CurvedFit()


class _CurvedFit(Fitted):
    @property
    def curves(self):
        return {"train_loss": [3.0, 2.0, 1.0]}

    def predict(self, panel, horizon):
        return Forecast(np.repeat(panel.values[:, -1:], horizon, axis=1))


@dataclass(frozen=True)
class Result:
    code: int
    out: str
    err: str


class Shop:
    """A folder with `sales.csv` and `workspace/`, in which commands run."""

    def __init__(self, folder: Path, prefect_url: str | None = None):
        self.folder, self.prefect_url = folder, prefect_url
        self.workspace = Workspace(folder / "workspace")
        self.published = self.workspace.root / "forecast.csv"
        self.tracking_uri = f"sqlite:///{self.workspace.root}/mlflow.db"

    def export(self, sales):
        sales.to_csv(self.folder / "sales.csv", index=False)

    def command(self, *arguments):
        out, err = io.StringIO(), io.StringIO()
        with (
            chdir(self.folder),
            patch.dict(os.environ, self._environment()),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            code = main([str(argument) for argument in arguments])
        return Result(code, out.getvalue(), err.getvalue())

    def run(self, *arguments, **settings):
        return self.command("run", "sales.csv", *MODELS, *arguments, *assignments(**settings))

    @contextmanager
    def process(self, *arguments, module="shelfcast", **environment):
        """A command in a process of its own, which is ended on leaving. None unsets a variable."""
        environment = os.environ | self._environment() | environment
        started = subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=self.folder,
            env={name: value for name, value in environment.items() if value is not None},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        with started:
            try:
                yield started
            finally:
                started.kill()

    @property
    def mlflow(self):
        from mlflow import MlflowClient

        return MlflowClient(self.tracking_uri, self.tracking_uri)

    def version(self, alias="champion"):
        return self.mlflow.get_model_version_by_alias("shelfcast", alias)

    def attempts(self):
        """The MLflow runs of the latest run, each as its status and its description."""
        runs = map(self.mlflow.get_run, self.workspace.runs()[-1][1].mlflow_runs)
        return [
            (run.info.status, " ".join(run.data.tags.get("mlflow.note.content", "").split()))
            for run in runs
        ]

    @property
    def champion(self):
        return int(self.version().version)

    @property
    def latest(self):
        return self.workspace.runs()[-1][0]

    def _environment(self):
        return {"PREFECT_API_URL": self.prefect_url or ""}  # never the developer's own server


def prefect_profile(home, **settings):
    """The environment of a user who has these settings in a Prefect profile, and nowhere else."""
    (home / ".prefect").mkdir(parents=True)
    lines = [f'PREFECT_{key.upper()} = "{value}"' for key, value in settings.items()]
    text = "\n".join(['active = "work"', "[profiles.work]", *lines])
    (home / ".prefect" / "profiles.toml").write_text(text)
    unset = [f"PREFECT_{name}" for name in ("API_URL", "HOME", "PROFILE", "PROFILES_PATH")]
    return dict.fromkeys(unset) | {"HOME": str(home)}


def assignments(**settings):
    """A double underscore stands for the dot in a key."""
    keys = {"schedule__retry_seconds": 0, **settings}
    return [f"--set={key.replace('__', '.')}={value}" for key, value in keys.items()]


def read_until(process, text):
    seen = []
    for line in process.stdout:
        seen.append(line)
        if text in line:
            return line
    raise AssertionError(f"'{text}' never came:\n{''.join(seen)}")


def eventually(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def refusing_port():
    """A port that is ours, with nothing listening on it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@contextmanager
def webhook():
    """A URL, and the messages that it has been sent."""
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/hook/s3cret-path", messages
        server.shutdown()
