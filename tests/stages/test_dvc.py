import copy
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pandas as pd
import pytest
import yaml
from shop import ledger

from shelfcast.commands.dvc_template import dvc_yaml
from shelfcast.errors import InputError
from shelfcast.runs.fingerprints import sources_hash
from shelfcast.settings import Settings
from shelfcast.stages.dvc_stage import run_stage

ROOT = Path(__file__).parents[2]
SALES, FORECAST = "data/raw/sales.csv", "data/processed/forecast.csv"


class Project:
    """The checkout's DVC files in a new git repository, with the first week's sales."""

    def __init__(self, folder):
        self.folder = folder / "project"
        for name in (".dvc", "data/raw", "src/shelfcast"):
            (self.folder / name).mkdir(parents=True)
        for name in ("dvc.yaml", ".dvcignore", ".gitignore", ".dvc/config", ".dvc/.gitignore"):
            shutil.copyfile(ROOT / name, self.folder / name)
        shutil.copyfile(ROOT / "data/raw/.gitignore", self.folder / "data/raw/.gitignore")
        (self.folder / "src/shelfcast/code.py").touch()
        ledger(week=1).to_csv(self.folder / SALES, index=False)
        params = Settings().model_dump(mode="json")
        params |= {"models": ["tsb", "moving_average"], "preset": "fast", "jobs": 1}
        params["data"]["sales"] = [SALES]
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

    def cloned(self):
        clone = copy.copy(self)
        clone.folder = self.folder.with_name("clone")
        self("git", "clone", ".", str(clone.folder))
        return clone


@pytest.fixture
def inside(tmp_path, monkeypatch):
    """Run stages in this process, in a new project."""
    project = Project(tmp_path)
    monkeypatch.chdir(project.folder)
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", project.environment["DVC_SITE_CACHE_DIR"])


@contextmanager
def editing(name):
    yield (content := yaml.safe_load(Path(name).read_text()))
    Path(name).write_text(yaml.safe_dump(content, sort_keys=False))


def test_when_stages_change_then_dvc_yaml_has_been_regenerated():
    assert (ROOT / "dvc.yaml").read_text() == dvc_yaml(), "run `make params`"


def test_when_a_file_outside_the_project_changes_then_the_hash_of_the_sources_does(tmp_path):
    settings = Settings.model_validate({"data": {"sales": str(tmp_path / "*.csv")}})
    hashes = []
    for name, text in (("a", "1"), ("a", "1"), ("a", "2"), ("b", "2")):
        (tmp_path / f"{name}.csv").write_text(text)
        hashes.append(sources_hash(settings))
    assert [hashes.index(each) for each in hashes] == [0, 0, 2, 3]


@pytest.mark.services
def test_when_dvc_drives_the_stages_then_it_matches_the_flow_and_reruns_little(
    first_week, tmp_path
):
    project = Project(tmp_path)
    forecast = project.folder / FORECAST
    project("dvc", "add", SALES)
    ran = re.findall(r"Running stage '(\w+)'", project("dvc", "repro"))
    assert ran.index("check") < ran.index("split")
    assert forecast.read_bytes() == first_week.published.read_bytes()
    project("dvc", "status", "--quiet")
    project("dvc", "remote", "add", "--default", "shared", str(tmp_path / "remote"))
    project("dvc", "push")
    project("git", "add", ".")
    project("git", "commit", "--message", "First run")

    clone = project.cloned()
    assert not (clone.folder / SALES).exists()
    clone("dvc", "pull")
    assert "Data and pipelines are up to date" in clone("dvc", "repro")
    assert (clone.folder / FORECAST).read_bytes() == first_week.published.read_bytes()
    ledger(week=2).to_csv(clone.folder / SALES, index=False)
    stale = json.loads(clone("dvc", "status", "--json"))
    assert stale["ingest"] == [{"changed deps": {"data/raw": "modified"}}]

    output = project("dvc", "exp", "run", "-S", "select.under_weight=0.8", "compare")
    reran = re.findall(r"Running stage '(\w+)'", output)
    assert {"select", "compare"} <= set(reran)
    assert not {"ingest", "tag", "backtest"} & set(reran)
    changes = json.loads(project("dvc", "metrics", "diff", "--json"))["reports/metrics.json"]
    assert list(changes) == ["rmse6040"]


def test_when_dvc_yaml_is_an_earlier_releases_then_it_still_gives_the_forecast(inside):
    """It hashes the sales wherever they are, and lacks a newer stage, which the next one runs."""
    with editing("params.yaml") as params, editing("dvc.yaml") as content:
        params["data"]["sales"] = "monthly.csv"
        del content["stages"]["split"]
        content["stages"] = {"sources": {"always_changed": True}} | content["stages"]
    months = pd.date_range("2021-01-01", periods=30, freq="MS")
    pd.DataFrame({"day": months, "units": 5}).to_csv("monthly.csv", index=False)
    for name in [name for name in content["stages"] if name not in ("check", "report")]:
        run_stage(name)
    assert list(pd.read_csv(FORECAST)["date"])[:2] == ["2023-07-01", "2023-08-01"]
    assert Path("data/interim/sources.json").exists()


@pytest.mark.parametrize(
    ("data", "edit", "message"),
    [
        ({"sales": "exports/*.csv"}, {}, "exports/sales.csv, but DVC would not see it change"),
        ({"sales": SALES, "items": "exports/sales.csv"}, {}, "exports/sales.csv, but DVC"),
        ({"sales": "data/raw/linked"}, {}, "linked/sales.csv, but DVC"),
        ({"sales": "sqlite:///shop.db"}, {}, "when a database changes"),
        ({"sales": "exports/*.csv"}, {"deps": ["exports"]}, None),
        ({"sales": "exports/sales.csv"}, {"deps": ["${data.sales}"]}, None),
        ({"sales": "exports"}, {"always_changed": True}, None),
    ],
)
def test_when_an_input_is_no_dependency_then_it_is_refused_until_it_is_made_one(
    inside, data, edit, message
):
    shutil.copytree("data/raw", "exports")
    Path("data/raw/linked").symlink_to("../../exports")
    with editing("params.yaml") as params, editing("dvc.yaml") as content:
        params["data"] |= data
        content["stages"]["ingest"] |= edit
    with pytest.raises(InputError, match=message) if message else nullcontext():
        run_stage("ingest")
    assert Path("data/interim/panel").exists() == (message is None)
