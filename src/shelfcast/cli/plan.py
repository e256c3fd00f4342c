"""`shelfcast plan`."""

from argparse import Namespace

from shelfcast.cli.console import quietly
from shelfcast.cli.latest import fresh_files, latest_run, settings_for, typed_output
from shelfcast.cli.options import settings_from
from shelfcast.runs.workspace import Workspace


def plan(arguments: Namespace) -> None:
    workspace = Workspace(settings_from(arguments).workspace)
    run = latest_run(workspace)
    fresh = fresh_files(run, arguments)
    settings = settings_for(run, arguments, fresh)
    output = typed_output(arguments) or workspace.root / run.plan.name

    from shelfcast.stages.plan import make_plan
    from shelfcast.util.tables import check_output

    check_output(output)
    with quietly(workspace.log):
        found = make_plan(run, settings, fresh)
        found.write(output)
    print("\n".join([*found.lines(), f"Stock plan: {output}"]))
