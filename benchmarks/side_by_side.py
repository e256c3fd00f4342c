"""Shelfcast and its peers on hold-out tasks: `python benchmarks/side_by_side.py TASKS RESULTS`.

TASKS holds task folders and their scorer, score.py. Each result is kept in RESULTS and is not
measured again, so a run can be stopped and taken up. The tables go to RESULTS/tables.md.
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from peers import PEERS, PINS
from tasks import Task, find_tasks, markdown

OURS = ("shelfcast-standard", "shelfcast-fast")
HERE = Path(__file__).parent


def run_command(preset: str, task: Task, output: Path) -> float:
    """The whole of `shelfcast run` in a new workspace, from start to exit."""
    workspace = output.with_suffix("")
    shutil.rmtree(workspace, ignore_errors=True)
    workspace.mkdir()
    params = task.params_with_files() | {"preset": preset, "output": str(output), "workspace": "."}
    flags = [f"--set={key}={json.dumps(value)}" for key, value in params.items()]
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "shelfcast", "run", *flags], cwd=workspace, check=True)
    return time.perf_counter() - started


def run_function(preset: str, task: Task, output: Path) -> float:
    """`shelfcast.forecast`, without its own import, as the peers are timed."""
    from shelfcast import forecast

    sales, future = pd.read_parquet(task.sales), task.future and pd.read_parquet(task.future)
    started = time.perf_counter()
    table = forecast(sales, future=future, preset=preset, params=task.params())
    seconds = time.perf_counter() - started
    table.to_parquet(output)
    return seconds


def run_peer(peer: str, task: Task, output: Path, python: Path) -> float:
    return float(_last_line([python, HERE / "peers.py", peer, task.folder, output]))


def peer_python(peer: str, results: Path) -> Path:
    """Each library gets an environment of its own, since their pins clash."""
    library = peer.partition("-")[0]
    environment = results / library
    python, installed = environment / "bin" / "python", environment / ".installed"
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *PINS[library]], check=True)
        installed.touch()
    return python


def measure(contender: str, task: Task, results: Path) -> dict[str, object]:
    record, output = (results / f"{contender}.{task.name}.{end}" for end in ("json", "parquet"))
    if not record.exists():
        preset = contender.removeprefix("shelfcast-")
        if contender in PEERS:
            seconds = run_peer(contender, task, output, peer_python(contender, results))
        else:
            seconds = (run_function if preset == "fast" else run_command)(preset, task, output)
        scorer = task.folder.parent / "score.py"
        scores = json.loads(_last_line([sys.executable, scorer, task.folder, output]))
        record.write_text(json.dumps({**scores, "seconds": seconds}))
    return {"contender": contender, "task": task.name, **json.loads(record.read_text())}


def tables(records: pd.DataFrame) -> str:
    sections = []
    for figure in ("rmsse", "wql", "bias", "below_q95", "seconds"):
        table = records.pivot_table(figure, "contender", "task", sort=False)
        peers = table.index.isin(PEERS)
        if figure == "seconds":
            table["sum"] = table.sum(axis=1)
        elif figure in ("rmsse", "wql") and peers.any():
            ratios = table / table[peers].min()
            table["over the best peer, geometric mean"] = np.exp(np.log(ratios).mean(axis=1))
        sections.append(f"### {figure}\n\n{markdown(table, 0 if figure == 'seconds' else 3)}\n")
    return "\n".join(sections)


def _last_line(command: list[str | Path]) -> str:
    return subprocess.check_output(command, text=True).splitlines()[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--only", nargs="+", metavar="TASK")
    everyone = [*OURS, *PEERS]
    parser.add_argument(
        "--contenders", nargs="+", default=everyone, choices=[*everyone, "shelfcast-thorough"]
    )
    arguments = parser.parse_args()
    results = arguments.results.resolve()
    results.mkdir(parents=True, exist_ok=True)
    tasks = find_tasks(arguments.tasks, arguments.only)
    records = [measure(name, task, results) for name in arguments.contenders for task in tasks]
    text = tables(pd.DataFrame(records))
    (results / "tables.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
