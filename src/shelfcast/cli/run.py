"""`shelfcast run`."""

from argparse import Namespace

from shelfcast.cli.options import choices_from, in_workspace
from shelfcast.flows.runtime.server import prefect_server


def run(arguments: Namespace) -> None:
    with (
        in_workspace(arguments) as (settings, workspace),
        prefect_server(workspace.prefect) as server,
    ):
        from shelfcast.runs.failures import reporting_failure
        from shelfcast.runs.run import started

        choices = choices_from(arguments)
        with reporting_failure(settings), started(settings, choices) as run, server.connected():
            from shelfcast.flows.retrain import retrain
            from shelfcast.flows.runtime.recovery import taking_over

            with taking_over(workspace):
                summary = retrain(run)
    print("\n".join(summary))
