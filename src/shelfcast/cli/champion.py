"""`shelfcast promote` and `shelfcast rollback`."""

from argparse import Namespace

from shelfcast.cli.options import in_workspace
from shelfcast.registry.store import Store
from shelfcast.registry.versions import Versions

_UNCHANGED = "The published forecast stays until the next run; `shelfcast forecast` makes one now."


def promote(arguments: Namespace) -> None:
    with in_workspace(arguments) as (settings, _):
        before = Versions(Store(settings)).promote(arguments.version)
    if before and before.number == arguments.version:
        print(f"Version {arguments.version} was already the champion.")
    else:
        replaced = f", in place of version {before.number}" if before else ""
        print(f"Version {arguments.version} is now the champion{replaced}.\n{_UNCHANGED}")


def rollback(arguments: Namespace) -> None:
    with in_workspace(arguments) as (settings, _):
        restored = Versions(Store(settings)).roll_back()
    print(f"Version {restored} is the champion again.\n{_UNCHANGED}")
