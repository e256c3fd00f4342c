import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from shop import ledger

from shelfcast.commands.dvc_template import dvc_yaml
from shelfcast.runs.fingerprints import sources_hash
from shelfcast.settings import Settings
from shelfcast.stages.dvc_stage import run_stage

ROOT = Path(__file__).parents[2]


class Project:
    """The checkout's DVC files in a new git repository, with the first week's sales."""

    def __init__(self, folder):
        self.folder = folder / "project"
        for name in (".dvc", "data/raw", "src/shelfcast"):
            (self.folder / name).mkdir(parents=True)
        for name in ("dvc.yaml", ".dvcignore", ".gitignore", ".dvc/config", ".dvc/.gitignore"):
            shutil.copyfile(ROOT / name, self.folder / name)
        (self.folder / "src/shelfcast/code.py").touch()
        ledger(week=1).to_csv(self.folder / "data/raw/sales.csv", index=False)
        params = Settings().model_dump(mode="json")
        params |= {"models": ["tsb", "moving_average"], "preset": "fast", "jobs": 1}
        params["data"]["sales"] = ["data/raw/sales.csv"]
        (self.folder / "params.yaml").write_text(yaml.safe_dump(params))
        self.environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "DVC_SITE_CACHE_DIR": str(folder / "site"),
            "DVC_GLOBAL_CONFIG_DIR": str(folder / "config"),
        }
        self("git", "init")
        self("git", "config", "user.name", "Test")
        self("git", "config", "user.email", "test@example.invalid")

    def __call__(self, *command):
        done = subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


def test_when_stages_change_then_dvc_yaml_has_been_regenerated():
    assert (ROOT / "dvc.yaml").read_text() == dvc_yaml(), "run `make params`"


def test_when_a_file_outside_the_project_changes_then_the_hash_of_the_sources_does(tmp_path):
    settings = Settings.model_validate({"data": {"sales": str(tmp_path / "*.csv")}})
    hashes = []
    for name, text in (("a", "1"), ("a", "1"), ("a", "2"), ("b", "2")):
        (tmp_path / f"{name}.csv").write_text(text)
        hashes.append(sources_hash(settings))
    assert [hashes.index(each) for each in hashes] == [0, 0, 2, 3]


@pytest.mark.xdist_group("flow")
def test_when_dvc_drives_the_stages_then_it_matches_the_flow_and_reruns_little(
    first_week, tmp_path
):
    project = Project(tmp_path)
    forecast = project.folder / "data/processed/forecast.csv"
    project("dvc", "repro")
    assert forecast.read_bytes() == first_week.published.read_bytes()
    project("git", "add", ".")
    project("git", "commit", "--message", "First run")

    project("dvc", "remote", "add", "--local", "--default", "backup", str(tmp_path / "remote"))
    project("dvc", "push")
    shutil.rmtree(project.folder / ".dvc/cache")
    forecast.unlink()
    project("dvc", "pull")
    assert forecast.read_bytes() == first_week.published.read_bytes()

    output = project("dvc", "exp", "run", "-S", "select.under_weight=0.8", "compare")
    reran = re.findall(r"Running stage '(\w+)'", output)
    assert {"select", "compare"} <= set(reran)
    assert not {"ingest", "tag", "backtest"} & set(reran)
    changes = json.loads(project("dvc", "metrics", "diff", "--json"))["reports/metrics.json"]
    assert list(changes) == ["rmse6040"]


def test_when_a_copied_dvc_yaml_lacks_a_newer_stage_then_the_next_one_runs_it(
    tmp_path, monkeypatch
):
    project = Project(tmp_path)
    monkeypatch.chdir(project.folder)
    content = yaml.safe_load(Path("dvc.yaml").read_text())
    del content["stages"]["split"]
    Path("dvc.yaml").write_text(yaml.safe_dump(content))
    months = pd.date_range("2021-01-01", periods=30, freq="MS")
    pd.DataFrame({"day": months, "units": 5}).to_csv("data/raw/sales.csv", index=False)
    for name in [name for name in content["stages"] if name not in ("check", "report")]:
        run_stage(name)
    assert list(pd.read_csv("data/processed/forecast.csv")["date"])[:2] == [
        "2023-07-01",
        "2023-08-01",
    ]
