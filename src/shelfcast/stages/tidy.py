"""The stage that frees space."""

from shelfcast.registry.store import Store
from shelfcast.registry.versions import Versions
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.pruning import prune
from shelfcast.runs.workspace import Workspace
from shelfcast.settings.root import Settings
from shelfcast.util.files import remove


def tidy(run: RunFolder, settings: Settings) -> None:
    """Remove what is stored elsewhere now, and the runs beyond `registry.keep_runs`."""
    remove(run.inputs)  # DVC has them
    remove(run.rejected)  # MLflow has it
    if keep := settings.registry.keep_runs:
        prune(Workspace(run.workspace), Versions(Store(settings)), keep)
