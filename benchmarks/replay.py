"""Eight weeks of unattended running on a task's sales, with things going wrong on the way.

    python benchmarks/replay.py TASK_FOLDER SCRATCH_FOLDER [flags of shelfcast run]

Each step is the real command in a new process. After each, the champion in MLflow and the published
forecast are checked, and the exit code is 1 if any is wrong.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from tasks import Task

from shelfcast.registry.store import Store
from shelfcast.registry.versions import CHALLENGER, Versions
from shelfcast.settings import load_settings

WEEKS = 8


class Replay:
    def __init__(self, task: Task, folder: Path, flags: list[str]) -> None:
        folder.mkdir(parents=True)
        self.export, self.workspace = folder / "sales.parquet", folder / "workspace"
        self.sales = pd.read_parquet(task.sales)
        self.dates = self.sales["date"].drop_duplicates().sort_values().to_list()
        self.flags = [*(f"--set={k}={json.dumps(v)}" for k, v in task.params().items()), *flags]
        if task.known:  # the later rows give the covariates that were known ahead
            self.flags += [f"--set=data.covariates={task.sales}", f"--future={task.future}"]
        self.versions = Versions(Store(load_settings(overrides={"workspace": self.workspace})))
        self.champions: list[int] = []
        self.issued_after = None
        self.wrong = 0

    def week(self, number: int, name: str = "", *flags: str, rejected: bool = False) -> None:
        last = self.write_export(number)
        code, seconds = self.command("run", self.export, *self.flags, *flags)
        challenger = self.versions.aliased(CHALLENGER)
        # Judged again here from the figures, so that the gate's own decision is checked.
        losses = {
            who: float(challenger.tags.get(f"gate.{who}", "inf"))
            for who in ("challenger", "champion", "incumbent")
        }
        limit = min(losses.values()) * (1 + float(challenger.tags["gate.tolerance"]))
        passed = losses["challenger"] <= limit
        if passed or not self.champions:
            self.champions.append(challenger.number if passed else challenger.number + 1)
        self.issued_after = last
        figures = ", ".join(f"{who} {loss:.3f}" for who, loss in losses.items() if loss < 1e99)
        note = f"version {challenger.number} {'promoted' if passed else 'rejected'}: {figures}"
        self.check(f"week {number} {name}", code == 0 and not (rejected and passed), seconds, note)

    def truncated(self, number: int) -> None:
        self.write_export(number)
        whole = pd.read_parquet(self.export).sort_values("date")
        whole.head(len(whole) // 2).to_parquet(self.export)
        code, seconds = self.command("run", self.export, *self.flags)
        self.check(f"week {number} truncated", code == 2, seconds, f"exit {code}")

    def killed(self, number: int) -> None:
        self.write_export(number)
        code, seconds = self.command("run", self.export, *self.flags, kill_at="] fit")
        self.check(f"week {number} killed", code < 0, seconds, "SIGKILL in the stage fit")

    def rollback(self) -> None:
        code, seconds = self.command("rollback")
        self.champions.pop()
        self.check("rollback", code == 0, seconds, "")

    def reproduce(self, number: int) -> None:
        code, seconds = self.command("reproduce", str(number))
        self.check(f"reproduce {number}", code == 0, seconds, "differs" if code else "identical")

    def write_export(self, number: int) -> pd.Timestamp:
        last = self.dates[number - WEEKS - 1]
        self.sales[self.sales["date"] <= last].to_parquet(self.export)
        return last

    def command(self, *arguments: object, kill_at: str | None = None) -> tuple[int, str]:
        command = [sys.executable, "-m", "shelfcast", *arguments, "--workspace", self.workspace]
        started, cpu = time.perf_counter(), _children_cpu()
        with (
            self.export.with_name("output.txt").open("a") as log,
            subprocess.Popen(command, stdout=log, stderr=subprocess.PIPE, text=True) as process,
        ):
            for line in process.stderr:
                print(line, end="", file=log, flush=True)
                if kill_at and kill_at in line:
                    process.kill()
                    break
        seconds = f"{time.perf_counter() - started:.0f} | {_children_cpu() - cpu:.0f}"
        return process.returncode, seconds

    def check(self, step: str, as_expected: bool, seconds: str, note: str) -> None:
        champion = self.versions.champion().number
        first = pd.read_csv(self.workspace / "forecast.csv", parse_dates=["date"])["date"].min()
        follows = max(date for date in self.dates if date < first) == self.issued_after
        right = as_expected and follows and champion == self.champions[-1]
        self.wrong += not right
        cells = (step.strip(), seconds, champion, first.date(), "yes" if right else "NO", note)
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(task: str, folder: str, *flags: str) -> int:
    replay = Replay(Task.read(Path(task)), Path(folder), list(flags))
    print(
        "| step | wall s | CPU s | champion | forecast from | right | note |\n" + "|---" * 7 + "|"
    )
    replay.week(1)
    replay.week(2)
    replay.truncated(3)
    replay.week(3, "exported again")
    replay.week(4, "bad challenger", "--models", "last_year", rejected=True)
    replay.killed(5)
    replay.week(5, "resumed")
    replay.week(6)
    replay.rollback()
    replay.week(7)
    replay.week(8)
    replay.reproduce(2)
    return 1 if replay.wrong else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
