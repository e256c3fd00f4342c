"""`shelfcast compare`, `reproduce` and `prune`: the commands on past runs."""

from argparse import Namespace

from shelfcast.cli.console import quietly
from shelfcast.cli.options import in_workspace, settings_from
from shelfcast.commands.compare import compare_runs
from shelfcast.commands.reproduce import reproduce as reproduce_run
from shelfcast.errors import InputError
from shelfcast.registry.store import Store
from shelfcast.registry.versions import Versions
from shelfcast.runs import pruning
from shelfcast.runs.workspace import Workspace


def compare(arguments: Namespace) -> None:
    settings = settings_from(arguments)
    with quietly(Workspace(settings.workspace).log):
        lines = compare_runs(*arguments.runs, settings=settings)
    print("\n".join(lines))


def reproduce(arguments: Namespace) -> int:
    with in_workspace(arguments) as (settings, workspace):
        identical, lines = reproduce_run(workspace, arguments.run, settings.jobs)
    print("\n".join(lines))
    return 0 if identical else 1


def prune(arguments: Namespace) -> None:
    if not (keep := settings_from(arguments).registry.keep_runs):
        raise InputError("Say how many runs to keep, such as: shelfcast prune --keep 8")
    with in_workspace(arguments) as (settings, workspace):
        removed = pruning.prune(workspace, Versions(Store(settings)), keep)
    print(f"Removed: {', '.join(removed) or 'nothing'}. Runs kept: {len(workspace.runs())}.")
