"""`shelfcast promote` and `shelfcast rollback`."""

from argparse import Namespace

from shelfcast.cli.console import quietly
from shelfcast.cli.options import settings_from
from shelfcast.registry.store import Store
from shelfcast.registry.versions import Versions
from shelfcast.runs.workspace import Workspace

_UNCHANGED = "The published forecast stays until the next run; `shelfcast forecast` makes one now."


def promote(arguments: Namespace) -> None:
    settings = settings_from(arguments)
    workspace = Workspace(settings.workspace)
    with quietly(workspace.log), workspace.locked():
        before = Versions(Store(settings)).promote(arguments.version)
    if before and before.number == arguments.version:
        print(f"Version {arguments.version} was already the champion.")
    else:
        replaced = f", in place of version {before.number}" if before else ""
        print(f"Version {arguments.version} is now the champion{replaced}.\n{_UNCHANGED}")


def rollback(arguments: Namespace) -> None:
    settings = settings_from(arguments)
    workspace = Workspace(settings.workspace)
    with quietly(workspace.log), workspace.locked():
        restored = Versions(Store(settings)).roll_back()
    print(f"Version {restored} is the champion again.\n{_UNCHANGED}")
