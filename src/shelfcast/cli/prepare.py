"""`shelfcast prepare`."""

from argparse import Namespace

from shelfcast.cli.console import quietly
from shelfcast.cli.latest import typed_output
from shelfcast.cli.options import settings_from


def prepare(arguments: Namespace) -> None:
    settings = settings_from(arguments)
    output = typed_output(arguments) or settings.workspace / "prepared.csv"

    from shelfcast.commands.prepare import prepared_table
    from shelfcast.runs.summary import reading_lines
    from shelfcast.stages.ingest import read_sales
    from shelfcast.util import parallel
    from shelfcast.util.tables import check_output, write_table

    check_output(output)
    rejects = settings.workspace / "rejects.csv"
    with (
        quietly(settings.workspace / "shelfcast.log"),
        parallel.using(parallel.local_workers(settings.jobs)),
    ):
        read = read_sales(settings, rejects, require_future=False)
        write_table(prepared_table(read.panel, settings), output)
    print("\n".join(reading_lines(read.report, read.panel, settings)))
    if len(read.rejects):
        print(f"Rejected rows: {rejects}")
    print(f"Prepared: {output}")
