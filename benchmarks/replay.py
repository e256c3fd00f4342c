"""A year of unattended weeks on a weekly task's sales, with things going wrong on the way.

    python benchmarks/replay.py TASK_FOLDER SCRATCH_FOLDER [flags of shelfcast run]

Each step is the real command in a new process. After each, the published files and the champion are
checked, and the exit code is 1 if any is wrong. The launches, departures and faults are simulated.
"""

import filecmp
import json
import resource
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
from tasks import Task

from shelfcast.registry.store import Store
from shelfcast.registry.versions import Versions
from shelfcast.runs.stage import Stage
from shelfcast.runs.workspace import Workspace
from shelfcast.settings import load_settings
from shelfcast.stages.table import STAGES
from shelfcast.util.files import read_json

WEEKS = 52
HIGH_MODEL = """
import numpy as np
from dataclasses import dataclass
from shelfcast import Fitted, Forecast, Model, Traits

@dataclass(frozen=True, kw_only=True)
class High(Model, Fitted):
    traits = Traits("test", "nothing")

    def fit(self, panel):
        return self

    def predict(self, panel, horizon):
        level = np.nan_to_num(np.nanmean(panel.values[:, -13:], axis=1))
        return Forecast(np.repeat(1.5 * level[:, None], horizon, axis=1))
"""
BAD_CHALLENGER = ("--models=high", "--set=custom_models.high.path=high_model:High")


class Exports:
    """Each week's file. A few items launch or leave, and the newest sales are booked late."""

    def __init__(self, task: Task) -> None:
        self.sales = pd.read_parquet(task.sales)
        self.dates = self.sales["date"].drop_duplicates().sort_values().to_list()[-WEEKS:]
        rng, codes = np.random.default_rng(0), self.sales["item"].unique()
        chosen = rng.choice(codes, (2, len(codes) // 20), replace=False)
        self.launch, self.leave = (
            pd.Series(rng.choice(self.dates[1:], len(own)), own) for own in chosen
        )
        self.largest = self.sales.groupby("item")["quantity"].sum().drop(chosen.ravel()).idxmax()

    def of(self, week: int) -> pd.DataFrame:
        last, sales = self.dates[week - 1], self.sales
        absent = (sales["date"] < sales["item"].map(self.launch)) | (
            sales["item"].map(self.leave) <= last
        )
        sales = sales[(sales["date"] <= last) & ~absent]
        late = (sales["date"] == last) & (np.random.default_rng(week).random(len(sales)) < 0.02)
        return sales.assign(quantity=sales["quantity"].mask(late, sales["quantity"] // 2))

    def with_typo(self, week: int) -> pd.DataFrame:
        sales = self.of(week)
        cell = sales.index[sales["item"] == self.largest][-1]
        sales.loc[cell, "quantity"] = 1000 * max(sales.loc[cell, "quantity"], 1)
        return sales


class Replay:
    def __init__(self, task: Task, folder: Path, flags: list[str]) -> None:
        (folder / "share").mkdir(parents=True)
        (folder / "high_model.py").write_text(HIGH_MODEL)
        self.folder, self.exports = folder, Exports(task)
        self.workspace, self.database = Workspace(folder / "workspace"), folder / "share/shop.db"
        given = task.params() | {
            "publish.url": f"sqlite:///{self.database}",
            "schedule.retry_seconds": 1,
        }
        self.flags = [*(f"--set={key}={json.dumps(value)}" for key, value in given.items()), *flags]
        self.versions = Versions(Store(load_settings(overrides={"workspace": self.workspace.root})))
        self.rows: list[dict[str, object]] = []
        self.published_week = 0

    def week(
        self, week: int, name: str = "", *flags: str, sales: pd.DataFrame | None = None
    ) -> None:
        before = self.versions.champion().number if self.published_week else None
        code, seconds = self.run(self.exports.of(week) if sales is None else sales, *flags)
        self.published_week = week
        run, state = self.workspace.runs()[-1]
        decision = state.registration.decision if state.registration else state.status
        stays = flags == BAD_CHALLENGER or self.versions.pinned() or decision != "promoted"
        right = code == 0 and (self.versions.champion().number == before) == stays
        if sales is not None:  # the typo
            forecast = self.read("forecast.csv").query("item == @self.exports.largest")
            right &= forecast["mean"].max() < sales["quantity"].max() / 100
        work = "contest" if read_json(run.training_plan)["full"] else "routine"
        self.check(week, name, right, seconds, work=work, decision=decision)

    def refused(self, week: int, name: str, sales: pd.DataFrame, exit_code: int = 2) -> None:
        before = self.versions.champion().number
        code, seconds = self.run(sales)
        self.check(
            week, name, (code, self.versions.champion().number) == (exit_code, before), seconds
        )

    def killed(self, week: int, stage: Stage) -> None:
        contest = ["--set=policy.full_every=1"] * stage.contest  # or it may not run at all
        code, seconds = self.run(self.exports.of(week), *contest, kill_at=f"] {stage.name}\n")
        # It may have got to publish before the signal came.
        if self.read("forecast.csv")["date"].min() > self.exports.dates[week - 1]:
            self.published_week = week
        self.check(week, f"killed in {stage.name}", code < 0, seconds)

    def outage(self, week: int) -> None:
        self.database.parent.rename(away := self.folder / "away")
        before = self.versions.champion().number
        code, seconds = self.run(self.exports.of(week))
        away.rename(self.database.parent)
        self.check(
            week, "database down", (code, self.versions.champion().number) == (1, before), seconds
        )

    def other(self, week: int, *arguments: str) -> None:
        code, seconds = self.command(*arguments)
        self.check(week, " ".join(arguments), code == 0, seconds)

    def run(self, sales: pd.DataFrame, *flags: str, kill_at: str = "") -> tuple[int, float]:
        sales.to_parquet(self.folder / "sales.parquet")
        return self.command("run", "sales.parquet", *self.flags, *flags, kill_at=kill_at)

    def command(self, *arguments: str, kill_at: str = "") -> tuple[int, float]:
        started = _children_cpu()
        with (
            (self.folder / "output.txt").open("a") as log,
            subprocess.Popen(
                [sys.executable, "-m", "shelfcast", *arguments],
                cwd=self.folder,
                stdout=log,
                stderr=subprocess.PIPE,
                text=True,
            ) as process,
        ):
            for line in process.stderr:
                print(line, end="", file=log, flush=True)
                if kill_at and line.endswith(kill_at):
                    time.sleep(0.02)
                    process.kill()
                    break
        return process.returncode, _children_cpu() - started

    def read(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.workspace.root / name, dtype={"item": str}, parse_dates=["date"])

    def check(self, week: int, step: str, right: bool, seconds: float, **more: str) -> None:
        """The published files are all one run's, for the week that was last to be published."""
        root, forecast = self.workspace.root, self.read("forecast.csv")
        one_run = any(
            all(
                path.exists() and filecmp.cmp(path, root / path.name, False)
                for path in run.outputs.values()
            )
            for run, _ in reversed(self.workspace.runs())
        )
        due = self.exports.dates[self.published_week - 1] + pd.Timedelta(weeks=1)
        with closing(sqlite3.connect(self.database)) as database:
            (total,) = database.execute("SELECT sum(mean) FROM forecast").fetchone()
        in_database = step == "killed in publish" or np.isclose(total, forecast["mean"].sum())
        files = {path.stat().st_ino: path.stat().st_size for path in root.rglob("*")}
        row = {
            "week": week,
            "step": step,
            "right": bool(right and one_run and in_database and forecast["date"].min() == due),
        }
        row |= {
            "cpu_s": round(seconds),
            "disk_mb": round(sum(files.values()) / 1e6),
            "champion": self.versions.champion().number,
            **more,
        }
        self.rows.append(row)
        print(*row.values(), flush=True)


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def play(replay: Replay) -> None:
    kills = dict(enumerate(STAGES, start=28))
    for week in range(1, WEEKS + 1):
        sales = replay.exports.of(week)
        if bad := {
            3: ("truncated", sales.sort_values("date")[: len(sales) // 2]),
            7: ("doubled", pd.concat([sales, sales])),
            11: ("foreign", sales.assign(item="other " + sales["item"])),
        }.get(week):
            replay.refused(week, *bad)
        if week in kills:
            replay.killed(week, kills[week])
        if week == 12:
            replay.outage(week)
        if week in (20, 23):
            replay.other(week, *(("rollback", "--pin") if week == 20 else ("unpin",)))
        if week == 26:
            replay.flags.append("--set=tags.a_share=0.7")
        if week == 6:
            replay.week(week, "typo", sales=replay.exports.with_typo(week))
        elif week == 15:
            replay.week(week, "bad challenger", *BAD_CHALLENGER)
        else:
            replay.week(week, "other settings" if week == 26 else "")
    replay.other(WEEKS, "reproduce", "2")


def main(task: str, folder: str, *flags: str) -> int:
    replay = Replay(Task.read(Path(task)), Path(folder).resolve(), list(flags))
    play(replay)
    steps = pd.DataFrame(replay.rows)
    realised = pd.read_csv(
        replay.workspace.finished()[-1][0].realised, parse_dates=["origin"]
    ).query("demand_type == 'all'")
    realised["week"] = [
        replay.exports.dates.index(day - pd.Timedelta(weeks=1)) + 1 for day in realised["origin"]
    ]
    weeks = steps.dropna(subset="work").merge(
        realised[["week", "steps", "rmsse", "gain", "bias", "coverage"]], "left"
    )
    weeks.to_csv(replay.folder / "weeks.csv", index=False, float_format="%.3f")
    contests = weeks.query("work == 'contest' and step != 'bad challenger'")
    print(
        f"{steps['right'].sum()} of {len(steps)} steps were right.",
        f"Contests with a sound challenger: {contests['decision'].value_counts().to_dict()}",
        f"Median CPU seconds: {weeks.groupby('work')['cpu_s'].median().to_dict()}",
        f"Disk: {weeks['disk_mb'].iloc[0]} MB, then {weeks['disk_mb'].diff().mean():.1f} MB a week",
        f"Realised, mean of the weeks: {weeks.loc[:, 'rmsse':].mean().round(3).to_dict()}",
        f"By week: {replay.folder / 'weeks.csv'}",
        sep="\n",
    )
    return int(not steps["right"].all())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
