"""`shelfcast prepare`."""

from argparse import Namespace
from functools import partial

from shelfcast.cli.console import quietly
from shelfcast.cli.latest import typed_output
from shelfcast.cli.options import settings_from


def prepare(arguments: Namespace) -> None:
    settings = settings_from(arguments)
    output = typed_output(arguments) or settings.workspace / "prepared.csv"

    from shelfcast import parallel
    from shelfcast.stages.reading import in_a_fitting_period, prepared_table, read_sales
    from shelfcast.stages.summary import reading_lines
    from shelfcast.tables import check_output, write_table

    check_output(output)
    rejects = settings.workspace / "rejects.csv"
    with (
        quietly(settings.workspace / "shelfcast.log"),
        parallel.using(parallel.local_workers(settings.jobs)),
    ):
        reading = partial(read_sales, rejects=rejects, require_future=False)
        read = in_a_fitting_period(reading, settings)
        write_table(prepared_table(read.panel, settings), output)
    print("\n".join(reading_lines(read.report, read.panel, settings)))
    if len(read.rejects):
        print(f"Rejected rows: {rejects}")
    print(f"Prepared: {output}")
