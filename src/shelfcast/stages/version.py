"""The stage that keeps a run's inputs."""

from shelfcast.ops.datasets import Datasets
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.workspace import RunState, Workspace
from shelfcast.settings.root import Settings


def version(run: RunFolder, settings: Settings) -> None:
    """Add the input files to the workspace's DVC repository."""
    with RunState.editing(run) as state:
        state.data_hash = Datasets(Workspace(run.workspace).datasets).add(run.root.name, run.inputs)
