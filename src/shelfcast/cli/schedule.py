"""`shelfcast schedule`."""

from argparse import Namespace

from shelfcast.cli.console import quietly
from shelfcast.cli.options import choices_from, settings_from
from shelfcast.errors import InputError
from shelfcast.flows.runtime.server import prefect_server
from shelfcast.runs.workspace import Workspace


def schedule(arguments: Namespace) -> None:
    settings = settings_from(arguments)
    if settings.as_of:
        raise InputError("With --as-of, every scheduled run would see the same sales. Remove it.")
    workspace = Workspace(settings.workspace)
    with (
        quietly(workspace.log),
        prefect_server(workspace.prefect, settings.schedule.port) as server,
    ):
        from shelfcast.flows.schedule import serve

        serve(settings, server, choices_from(arguments))
    print("The schedule is paused. Start it again with the same command.")
