"""Running a past run again, from its versioned inputs and its own settings."""

import filecmp
import shutil

import pandas as pd

from shelfcast import parallel, progress
from shelfcast.cache import source_hash
from shelfcast.files import read_json, remove
from shelfcast.ingest import replay
from shelfcast.registry.datasets import Datasets
from shelfcast.settings import Settings
from shelfcast.stages.folder import RunFolder
from shelfcast.stages.pipeline import STAGES, Stage
from shelfcast.stages.workspace import Workspace


def reproduce(workspace: Workspace, name: str, jobs: int) -> tuple[bool, list[str]]:
    """Whether the forecast comes out the same, and an account of it. MLflow is not touched."""
    original, state = workspace.find(name)
    root = original.root / "reproduction"
    run = RunFolder(root, root)  # its own workspace, so that nothing comes from a cache
    remove(root)
    progress.announce("restore inputs")
    Datasets(workspace.datasets).restore(original.root.name, root / "sources")
    shutil.copytree(original.carried, run.carried)
    stored = read_json(original.settings) | {"workspace": root, "jobs": jobs, "cluster": None}
    settings = replay(Settings.model_validate(stored), root / "sources")
    with parallel.using(parallel.local_workers(jobs)):
        for stage in _leading_to("forecast"):
            progress.announce(stage.name)
            stage.function(run, settings)

    identical = filecmp.cmp(original.forecast, run.forecast, shallow=False)
    lines = [f"Run {original.root.name} was rerun on its data ({state.data_hash}) and settings."]
    if state.source_hash != source_hash():
        lines.append(f"The code has changed since: {state.source_hash}, now {source_hash()}.")
    lines.append("The forecast is identical." if identical else _difference(original, run))
    return identical, [*lines, f"Inputs:   {root / 'sources'}", f"Forecast: {run.forecast}"]


def _leading_to(result: str) -> list[Stage]:
    """Leaves out the batch checks, which depend on today's date, and the reports."""
    needed, stages = {result}, []
    for stage in reversed(STAGES):
        if needed & set(stage.outs):
            needed |= set(stage.deps)
            stages.append(stage)
    return stages[::-1]


def _difference(first: RunFolder, second: RunFolder) -> str:
    then, now = (
        pd.read_csv(run.forecast, dtype=str, keep_default_na=False).set_index(["item", "date"])
        for run in (first, second)
    )
    if not (then.index.equals(now.index) and then.columns.equals(now.columns)):
        return "The forecast differs: it has other items, dates or columns."
    largest = (then["mean"].astype(float) - now["mean"].astype(float)).abs().max()
    return (
        f"The forecast differs in {(then != now).any(axis=1).sum():,} of {len(then):,} rows. "
        f"The largest change in a mean is {largest:.3g}."
    )
