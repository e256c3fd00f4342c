"""`shelfcast simulate`."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from shelfcast.cli.console import quietly
from shelfcast.cli.latest import settings_for, typed_output
from shelfcast.cli.options import overrides_from, settings_from
from shelfcast.errors import InputError
from shelfcast.runs.workspace import Workspace

_READING = ("data.", "period", "as_of")


def simulate(arguments: Namespace) -> None:
    """Replay the sales named, or else the latest run's, or else the sample."""
    settings = settings_from(arguments)
    workspace = Workspace(settings.workspace)
    output = typed_output(arguments) or workspace.root / "simulation.csv"
    latest = next((run for run, _ in reversed(workspace.finished())), None)
    if latest and not arguments.sales:
        settings = settings_for(latest, arguments)
    read_again = any(key.startswith(_READING) for key in overrides_from(arguments))
    if read_again and any(":***@" in source for source in settings.data.sales):
        raise InputError("Passwords are not stored. Name the database again to read it anew.")

    from shelfcast.commands import simulate as simulating
    from shelfcast.util import parallel
    from shelfcast.util.tables import check_output, write_table

    check_output(output)
    with (
        quietly(workspace.log),
        parallel.using(parallel.local_workers(settings.jobs)),
        TemporaryDirectory(prefix="shelfcast-") as scratch,
    ):
        panel, in_periods = simulating.sales_of(None if read_again else latest, settings)
        found = simulating.simulate(panel, settings, Path(scratch), in_periods=in_periods)
        write_table(found.curves.table(), output)
        report = simulating.add_simulation(latest, found, panel) if latest else None
    sample = [] if settings.data.sales else ["These are the simulated sample's sales."]
    print("\n".join([*sample, *found.lines(), "", f"Curve:  {output}"]))
    if report:
        print(f"Report: {report}")
