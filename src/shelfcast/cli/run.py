"""`shelfcast run`."""

from argparse import Namespace

from shelfcast.cli.console import quietly
from shelfcast.cli.options import settings_from
from shelfcast.flows.server import prefect_server
from shelfcast.stages.workspace import Workspace


def run(arguments: Namespace) -> None:
    settings = settings_from(arguments)
    workspace = Workspace(settings.workspace)
    with quietly(workspace.log), workspace.locked(), prefect_server(workspace.prefect) as server:
        from shelfcast.flows.retrain import run_once

        summary = run_once(settings, server)
    print("\n".join(summary))
