"""`shelfcast run`."""

from argparse import Namespace

from shelfcast.cli.console import quietly
from shelfcast.cli.options import settings_from
from shelfcast.flows.runtime.server import prefect_server
from shelfcast.runs.workspace import Workspace


def run(arguments: Namespace) -> None:
    settings = settings_from(arguments)
    workspace = Workspace(settings.workspace)
    with quietly(workspace.log), workspace.locked(), prefect_server(workspace.prefect) as server:
        from shelfcast.runs.failures import reporting_failure
        from shelfcast.runs.run import started

        with reporting_failure(settings), started(settings) as run, server.connected():
            from shelfcast.flows.retrain import retrain

            summary = retrain(run)
    print("\n".join(summary))
